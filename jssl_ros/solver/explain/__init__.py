"""The explanation: status sentences, advice, and the result in metres."""
