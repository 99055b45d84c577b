import assert from 'node:assert/strict';
import picomatch from 'picomatch';
import { temporaryName } from '../../src/engines/temporary-names';
import { backupNameFor } from '../../src/files/save/leftovers';
import { isOwnName, isOwnPath, ownNamePatterns } from '../../src/path/own-names';

describe("the names that Device FS leaves in a user's tree", () => {
  const own = ['.Trash', '.Trash-1000', temporaryName(), backupNameFor(temporaryName())];
  const others = ['Trash', '.Trashcan', 'a.Trash-0', '.devicefs', 'devicefs-1.tmp'];

  it('are known by the predicate and by the patterns alike', () => {
    assert.deepEqual([...own, ...others].filter(isOwnName), own);
    assert.deepEqual(
      [...own, ...others].filter((name) => picomatch.isMatch(name, [...ownNamePatterns])),
      own,
    );
  });

  it('cover what is inside them, at any depth', () => {
    assert.ok(isOwnPath('mount/.Trash-0/files/master.key'));
    assert.ok(!isOwnPath('mount/files/master.key'));
  });
});
