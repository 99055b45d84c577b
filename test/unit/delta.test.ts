import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { deltaBetween, type Delta } from '../../src/engines/shell/delta';

function assemble(old: Buffer, { parts, literals }: Delta): Buffer {
  let taken = 0;
  return Buffer.concat(
    parts.map(({ offset, length }) =>
      offset === undefined
        ? literals.subarray(taken, (taken += length))
        : old.subarray(offset, offset + length),
    ),
  );
}

const edited = (old: Buffer, at: number, removed: number, inserted: string) =>
  Buffer.concat([old.subarray(0, at), Buffer.from(inserted), old.subarray(at + removed)]);

describe('the delta of a save', () => {
  const contents = { random: randomBytes(200_000), repeating: Buffer.from('the same line\n'.repeat(15_000)) };

  for (const [kind, old] of Object.entries(contents)) {
    it(`rebuilds ${kind} content after any edits`, () => {
      const edit = fc.tuple(fc.nat(210_000), fc.nat(30_000), fc.string());
      fc.assert(
        fc.property(fc.array(edit, { maxLength: 8 }), (edits) => {
          const fresh = edits.reduce((content, one) => edited(content, ...one), old);
          return assemble(old, deltaBetween(old, fresh)).equals(fresh);
        }),
      );
    });

    it(`holds little more than the new lines of ${kind} content`, () => {
      const fresh = [180_000, 90_000, 0].reduce((content, at) => edited(content, at, 0, 'a new line\n'), old);
      assert.ok(deltaBetween(old, fresh).literals.length < 200);
    });
  }

  it('takes a moved block from the old content', () => {
    const old = contents.random;
    const fresh = Buffer.concat([old.subarray(120_000), old.subarray(0, 120_000)]);
    assert.equal(deltaBetween(old, fresh).literals.length, 0);
  });
});
