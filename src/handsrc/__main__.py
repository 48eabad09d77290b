from handsrc.cli import main

main()
