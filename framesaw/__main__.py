from framesaw.host.cli.main import main

main()
