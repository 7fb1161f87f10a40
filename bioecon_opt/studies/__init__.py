"""Seven published studies, each as scenario files over the engines and what only that paper does."""
