const { cleanUpEverything } = require('./cleanup.ts');
const { installTime, resetTime } = require('./time.ts');

exports.mochaHooks = {
  beforeAll: installTime,
  afterEach: resetTime,
  afterAll() {
    this.timeout(120_000);
    cleanUpEverything();
  },
};
