import assert from 'node:assert/strict';
import { errorFromNode } from '../../src/base/errno';
import { concernsOneEntry, FileError, unlessDeviceError } from '../../src/base/file-error';
import { logFailure } from '../../src/base/log';
import { FilePath } from '../../src/path/file-path';

const path = FilePath.fromString('ssh://board/etc');

function logged(error: FileError): Record<string, string> {
  const lines = { debug: '', info: '', warn: '', error: '' };
  const writer = (level: keyof typeof lines) => (message: string) => void (lines[level] += message);
  logFailure(
    { debug: writer('debug'), info: writer('info'), warn: writer('warn'), error: writer('error') },
    'warn',
    error,
  );
  return lines;
}

describe('a failure', () => {
  it('keeps its cause and where it began, which the log shows at the level Debug', () => {
    const cause = Object.assign(new Error('ENOSPC: write'), { code: 'ENOSPC' });
    const whereItBegan = () => errorFromNode(cause);
    const error = whereItBegan().during('save', path).adding('Nothing was changed');
    assert.equal(error.cause, cause);
    const { warn, debug, error: atErrorLevel } = logged(error);
    assert.deepEqual([warn, atErrorLevel], [error.message, '']);
    assert.match(debug, /Cannot save.*whereItBegan.*Caused by: Error: ENOSPC/s);
  });

  it('is not taken for the answer of a device when it is a bug, whose stack is always logged', async () => {
    const bug = new TypeError('x is undefined');
    const wrapped = FileError.from(bug).during('list', path);
    for (const error of [bug, wrapped]) await assert.rejects(unlessDeviceError(Promise.reject(error)), error);
    assert.equal(await unlessDeviceError(Promise.reject(new FileError('permission'))), undefined);
    assert.ok(!concernsOneEntry(wrapped));
    assert.match(logged(wrapped).error, /TypeError: x is undefined\n.*errors\.test/);
  });
});
