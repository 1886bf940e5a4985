"""One solve in progress: the `Run`, and the tasks that share its cores."""
