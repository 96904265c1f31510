from popflow.cli import main

main()
