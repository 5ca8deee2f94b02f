apiVersion: v2
name: corral
description: Online correlation clustering for entity-resolution streams on Kafka
type: application
version: 0.1.0
appVersion: "0.1.0"
kubeVersion: ">=1.27.0-0"
keywords: [kafka, entity-resolution, clustering]
