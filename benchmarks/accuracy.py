"""The tracker's forecasts beside the usual models: python -m benchmarks.accuracy [DATA]"""

from studies.accuracy.command import main

if __name__ == "__main__":
    main()
