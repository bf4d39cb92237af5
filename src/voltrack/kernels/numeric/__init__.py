"""What every kernel is built from: compilation, vectors and linear algebra."""
