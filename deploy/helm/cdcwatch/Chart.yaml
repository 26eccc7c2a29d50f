apiVersion: v2
name: cdcwatch
description: Moves Open edX course roles when their flag is overridden
type: application
version: 0.3.0
appVersion: devel
kubeVersion: ">=1.25.0-0"
