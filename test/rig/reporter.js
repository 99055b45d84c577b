const { writeFileSync } = require('node:fs');
const { reporters } = require('mocha');

/** The spec reporter, which also leaves its counts and failures where `npm test` adds them up. */
module.exports = class CountingReporter extends reporters.Spec {
  constructor(runner, options) {
    super(runner, options);
    const reports = [];
    const writeCounts = () => {
      const file = process.env.DEVICEFS_TEST_COUNTS;
      if (file) writeFileSync(file, JSON.stringify({ ...runner.stats, reports }));
    };
    // A failure is written at once, so that it is still reported if the stage crashes later.
    runner.on('fail', (test, error) => {
      reports.push(`${test.fullTitle()}\n${error?.stack ?? error}`);
      writeCounts();
    });
    runner.once('end', writeCounts);
  }
};
