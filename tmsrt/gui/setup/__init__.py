"""The set-up screen: what to run, on which rig and on whom, checked before it starts."""
