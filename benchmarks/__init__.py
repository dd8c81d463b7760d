"""Times Asterism beside its peers, and checks that their answers agree."""
