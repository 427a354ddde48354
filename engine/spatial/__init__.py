"""Where the sites are: their neighbours, their gaps and their triangulation."""
