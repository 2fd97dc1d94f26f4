"""What each rule of the method is worth: its work is counted with the rule, and without."""
