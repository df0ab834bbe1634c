from nof1iv_cli.main import main

if __name__ == "__main__":
    main()
