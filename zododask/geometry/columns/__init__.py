"""What a table's columns mean. Times, angles and observers are each interpreted here, and only here."""
