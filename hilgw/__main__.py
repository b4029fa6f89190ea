from hilgw.cli import main

main()
