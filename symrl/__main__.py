from symrl.cli.main import main

main()
