"""The scenario that `odtui fit` writes, choice by choice."""
