import assert from 'node:assert/strict';
import { withoutBraces } from '../../src/files/wildcards';

describe('braces in a glob', () => {
  const cases = {
    '*.{c,h}': ['*.c', '*.h'],
    'a{,.{b,c}}': ['a', 'a.b', 'a.c'],
    '{**/*.{c}}': ['**/*.c'],
    '{a}{b,c}': ['ab', 'ac'],
    'v{1..3}': ['v1..3'],
    'Main${1,2}': ['Main[$]1', 'Main[$]2'],
    '\\*\\\\.{a,b}': ['\\*\\\\.a', '\\*\\\\.b'],
    '{a,b': ['{a,b'],
  };
  for (const [glob, expected] of Object.entries(cases))
    it(`reads ${glob}`, () => assert.deepEqual(withoutBraces(glob), expected));

  it('refuses more than 1000 alternatives', () => {
    assert.throws(() => withoutBraces('{a,b}'.repeat(40)), /more than 1000 alternatives/);
  });
});
