"""From the samples of a stream to the features of its windows."""
