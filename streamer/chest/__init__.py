"""Sites on the chest: their zones, the words for them, and tours."""
