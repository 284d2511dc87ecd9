apiVersion: v2
name: netr
description: A local search engine, as coordinators and shards over a store of snapshots
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.27.0-0"
