# So that `./b test` has something to show in a fresh clone.
import sample = samples/hello/
./: $sample
