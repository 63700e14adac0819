from pbci.cli import main

main()
