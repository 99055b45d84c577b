import assert from 'node:assert/strict';
import { Duplex } from 'node:stream';
import { mock } from 'node:test';
import { SftpClient } from '../../src/engines/sftp/sftp-client';
import { rejectsWith } from '../rig/assertions';

describe('a copy on an SFTP server that stays silent', () => {
  afterEach(() => mock.timers.reset());

  it('gets one further timeout for each 32 MB, and then fails', async () => {
    mock.timers.enable({ apis: ['setTimeout'] });
    const silent = new Duplex({ read() {}, write: (_chunk, _encoding, written) => written() });
    const client = new SftpClient(silent, { timeoutMs: () => 1000 });
    const copying = client.performLong(70 << 20, 'copy-data');
    const isOpenAfterEach = [1, 2, 3].map(() => (mock.timers.tick(1000), client.isOpen));
    assert.deepEqual(isOpenAfterEach, [true, true, false]);
    await rejectsWith(copying, 'timeout');
  });
});
