const { writeFileSync } = require('node:fs');
const { reporters } = require('mocha');

/** The spec reporter, which also leaves its counts where `npm test` adds them up. */
module.exports = class CountingReporter extends reporters.Spec {
  constructor(runner, options) {
    super(runner, options);
    const passesByFile = {};
    const failedFiles = new Set();
    runner.on('pass', ({ file }) => (passesByFile[file] = (passesByFile[file] ?? 0) + 1));
    runner.on('fail', (test) => failedFiles.add(test.file ?? test.parent?.file));
    runner.once('end', () => {
      const file = process.env.DEVICEFS_TEST_COUNTS;
      const failed = [...failedFiles].map((path) => ({ path, passes: passesByFile[path] ?? 0 }));
      if (file) writeFileSync(file, JSON.stringify({ ...runner.stats, failed }));
    });
  }
};
