apiVersion: v2
name: corral
description: Online correlation clustering for entity-resolution streams on Kafka
type: application
version: &version 0.2.0  # setup.py gives the Python package this version too
appVersion: *version
kubeVersion: ">=1.27.0-0"
keywords: [kafka, entity-resolution, clustering]
