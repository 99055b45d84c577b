import assert from 'node:assert/strict';
import { CurrentFolder } from '../../src/editor/terminal/current-folder';
import { findMentions } from '../../src/editor/terminal/mentions';

describe("the paths in a terminal's output", () => {
  const lines: [string, string, number?, number?][] = [
    ['src/main.c:12:3: error: expected', 'src/main.c', 12, 3],
    ['In file included from ../a.h:7,', '../a.h', 7],
    ['my notes/tö do.txt:4:buy', 'my notes/tö do.txt', 4],
    ['app.ts(5,9): error TS1', 'app.ts', 5, 9],
    ['  File "/opt/my app/run.py", line 8, in main', '/opt/my app/run.py', 8],
    ['./go.sh: line 2: oops', './go.sh', 2],
    ['    at run (/srv/index.js:10:15)', '/srv/index.js', 10, 15],
    ['See /etc/fstab.', '/etc/fstab'],
    ['cc --config=~/.ccrc', '~/.ccrc'],
    ['C:\\src\\a.cpp(3): warning', 'C:\\src\\a.cpp', 3],
  ];
  for (const [text, path, line, column] of lines) {
    it(`finds ${path} in ${text}`, () => {
      const mention = findMentions(text).find((one) => one.path === path);
      assert.deepEqual(
        [mention?.startIndex, mention?.line, mention?.column],
        [text.indexOf(path), line, column],
      );
    });
  }

  it('leaves web addresses and numbers alone', () => {
    assert.deepEqual(findMentions('https://example.test/a.c:1 12.5 2/3'), []);
  });
});

describe("a terminal's current folder", () => {
  function after(output: string): string | undefined {
    const folder = new CurrentFolder();
    for (const character of output) folder.read(character);
    return folder.path;
  }

  it('follows the title, however the output is cut', () => {
    assert.equal(
      after('\x1b]0;pi@board: /etc\x07$ \x1b]2;pi@board:~/my src\x1b\\\x1b]0;vim\x07'),
      '~/my src',
    );
  });

  it('prefers what OSC 7 reports', () => {
    assert.equal(after('\x1b]7;file://board/srv/c#/a%20b\x07\x1b]0;pi@board: /s/c/a\x07'), '/srv/c#/a b');
  });
});
