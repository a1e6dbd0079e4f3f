from revmort.cli import program

program()
