import assert from 'node:assert/strict';
import { Duplex } from 'node:stream';
import { SftpClient } from '../../src/engines/sftp/sftp-client';
import { rejectsWith } from '../rig/assertions';
import { time } from '../rig/time';

describe('a copy on an SFTP server that stays silent', () => {
  it('gets one further timeout for each 32 MB, and then fails', async () => {
    const silent = new Duplex({ read() {}, write: (_chunk, _encoding, written) => written() });
    const client = new SftpClient(silent, { timeoutMs: () => 1000 });
    const failing = rejectsWith(client.performLong(70 << 20, 'copy-data'), 'timeout');
    await time.advance(2999);
    assert.ok(client.isOpen);
    await time.advance(1);
    await failing;
  });
});
