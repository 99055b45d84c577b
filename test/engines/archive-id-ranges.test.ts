import assert from 'node:assert/strict';
import { measureRanges, type IdRange } from '../../src/engines/archive/id-ranges';
import { ShiftedOwners } from '../../src/engines/archive/owners';

describe("measuring an engine's id map", () => {
  /** Lays out lines of /etc/subuid as Docker does. */
  function rangesOf(...lines: [start: number, count: number][]): IdRange[] {
    let end = 0;
    return lines.map(([start, count]) => {
      const first = end;
      end += count;
      return { first, count, shift: start - first };
    });
  }

  function measure(ranges: IdRange[]): Promise<IdRange[]> {
    const onHost = (id: number) =>
      id === ranges[0].shift
        ? id
        : id + (ranges.find(({ first, count }) => id < first + count)?.shift ?? NaN);
    return measureRanges(async (ids) => {
      const results = [...ids.map(onHost), NaN];
      return results.slice(0, results.findIndex(Number.isNaN));
    });
  }

  it('finds each range exactly', async () => {
    for (const ranges of [
      rangesOf([0, 2 ** 32 - 1]),
      rangesOf([100000, 65536]),
      rangesOf([300000, 1000000]),
      rangesOf([1000, 1], [100000, 65536]),
      rangesOf([100000, 1000], [1000, 1], [101001, 64535]),
      rangesOf([5000, 77], [9000, 3], [700000, 123457]),
    ]) {
      assert.deepEqual(await measure(ranges), ranges);
    }
  });

  it("refuses the id that Docker would take for the host's id of root", () => {
    const ranges = rangesOf([1000, 1], [100000, 65536]);
    const owners = new ShiftedOwners({ uid: ranges, gid: ranges }, false);
    assert.deepEqual(owners.forUpload({ uid: 0, gid: 1001 }), { uid: 0, gid: 1001 });
    assert.throws(() => owners.forUpload({ uid: 1000, gid: 0 }), /cannot give a file the owner 1000/);
  });
});
