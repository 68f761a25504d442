from spatialdb.cli import main

main()
