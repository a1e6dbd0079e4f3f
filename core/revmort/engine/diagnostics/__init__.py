"""What a reviewing actuary would question in a study. The checks see plugins only through their interfaces."""
