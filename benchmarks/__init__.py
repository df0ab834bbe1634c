from nof1iv_cli.tasks.cores import keep_libraries_to_one_thread

keep_libraries_to_one_thread()
