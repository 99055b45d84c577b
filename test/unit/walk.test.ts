import assert from 'node:assert/strict';
import { setImmediate as tick } from 'node:timers/promises';
import { visitsOf, walkTree } from '../../src/files/walk';

const below = (name: string) => (name.length < 3 ? ['a', 'b', 'c'].map((letter) => name + letter) : []);

describe('the tree walker', () => {
  it('visits everything, with no more at once than it may', async () => {
    const seen = new Set<string>();
    let [running, most] = [0, 0];
    const visit = async (name: string) => {
      most = Math.max(most, ++running);
      await tick();
      running--;
      seen.add(name);
      return below(name);
    };
    await walkTree('', visit, { atOnce: 4 });
    assert.deepEqual([seen.size, most], [1 + 3 + 9 + 27, 4]);
  });

  it('throws a failure only once the running visits have ended', async () => {
    const ended: string[] = [];
    const visit = async (name: string) => {
      if (name === 'a') throw new Error('failed');
      await tick();
      ended.push(name);
      return below(name);
    };
    await assert.rejects(walkTree('', visit), /failed/);
    assert.deepEqual(ended, ['', 'b', 'c']);
  });

  it('keeps the order when asked to, and stops when the caller does', async () => {
    const [given, started]: string[][] = [[], []];
    const visit = async (name: string) => {
      started.push(name);
      if (name === 'a') await tick();
      return { name, below: below(name) };
    };
    for await (const { name } of visitsOf('', visit, { inOrder: true, atOnce: 3 }))
      if (given.push(name) === 5) break;
    assert.deepEqual([given, started.length], [['', 'a', 'b', 'c', 'aa'], 7]);
  });
});
