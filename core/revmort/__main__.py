from revmort.cli import main

main()
