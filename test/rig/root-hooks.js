const { cleanUpEverything } = require('./cleanup.ts');

exports.mochaHooks = {
  afterAll() {
    this.timeout(120_000);
    cleanUpEverything();
  },
};
