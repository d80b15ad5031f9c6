name: test

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4

      - name: Install Forthscope and genhtml
        env:
          # A variable of your repository: the git URL that you install Forthscope from.
          FORTHSCOPE_GIT: ${{ vars.FORTHSCOPE_GIT }}
        run: |
          cargo install --locked --git "$FORTHSCOPE_GIT" forthscope
          sudo apt-get update && sudo apt-get install -y lcov

      - name: Test
        run: forthscope test --load blinker.fs --junit junit.xml --coverage lcov.info tests/*.fs

      - name: Explain the failures
        if: failure()
        run: |
          for recording in recordings/*.rec; do
            forthscope replay "$recording" --report || true
          done

      - name: Keep the recordings
        if: failure()
        uses: actions/upload-artifact@v4
        with:
          name: recordings
          path: recordings

      - name: Draw the coverage
        if: always()
        run: genhtml --quiet --branch-coverage --output-directory coverage lcov.info

      - name: Keep the reports
        if: always()
        uses: actions/upload-artifact@v4
        with:
          name: reports
          path: |
            junit.xml
            coverage
