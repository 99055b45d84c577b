import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { FilePath } from '../../src/path/file-path';
import { withLocalHost } from '../rig/local-host';

interface Vector {
  op: string;
  input: string;
  args: unknown[];
  expect: unknown;
}

const takesFilePath = ['isChildOf', 'relativeChildPath', 'resolvePath', 'withNewMappedPath', 'equals'];

function evaluate({ op, input, args, expect }: Vector): unknown {
  const isStatic = Object.hasOwn(FilePath, op);
  const subject = isStatic ? FilePath : FilePath.fromString(input);
  const values = takesFilePath.includes(op) ? args.map((arg) => FilePath.fromString(String(arg))) : args;
  const result: unknown = Reflect.apply(
    Reflect.get(subject, op),
    subject,
    isStatic ? [input, ...values] : values,
  );
  if (!(result instanceof FilePath)) return result;
  return typeof expect === 'string' ? result.toString() : result.toJSON();
}

// Qt Creator's own values are not ours to publish, so they come from outside.
const file = process.env.DEVICEFS_FILEPATH_VECTORS;
if (file) {
  describe("FilePath against Qt Creator's values", () => {
    const { cases } = JSON.parse(readFileSync(file, 'utf8')) as { cases: Vector[] };
    for (const op of new Set(cases.map((vector) => vector.op))) {
      it(op, () => {
        const expected = cases.filter((vector) => vector.op === op);
        const actual = withLocalHost({ os: 'linux', home: '/home/tester' }, () =>
          expected.map((vector) => ({ ...vector, expect: evaluate(vector) })),
        );
        assert.deepEqual(actual, expected);
      });
    }
  });
} else it.skip("FilePath against Qt Creator's values, which DEVICEFS_FILEPATH_VECTORS names");
