from voltrack.cli import main

main()
