from odtui.cli.main import main

main()
