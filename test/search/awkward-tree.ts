// One tree on which our search is compared with VS Code's. Content that starts with "-> " is a link.
import iconv from 'iconv-lite';

const words = 'one\r\nПривет, needle мир\r\n';
const utf16 = (text: string, order: 'le' | 'be'): Buffer => iconv.encode(`\ufeff${text}`, `utf16${order}`);

/** Each holds the word "needle". */
const plainFiles = `
  top.txt a.log keep.log local.txt by-exclude by-ignore by-rgignore wins.tmp loses.tmp a.o a.a a.so #hash !bang
  x1.gen xx.gen é.txt Build/a build/a build/keep.log only-folder dist/a docs/a.html docs/deep/a.html
  logs/a logs/keep cache/a/b/junk cache/junk cache/kept node_modules/p/index.js by-parent anchored-by-parent
  src/a.c src/a.log src/local.txt src/dist/a src/build/a src/only-folder/a src/gen/a src/deep/gen/a src/by-ignore
  src/deep/er/a.log src/deep/er/b.c src/deep/er/node_modules/a src/by-parent src/anchored-by-parent
  inner/a.log inner/own inner/other listed/a.c listed/a.h listed/sub/b.c listed/sub/b.h
  odd[1]*/a odd[1]*/b odd:name/a odd:name/b`
  .trim()
  .split(/\s+/);

/** The folder to search is `tree`. */
export const awkwardTree: Record<string, string | Buffer> = {
  '.gitignore': 'by-parent\n',
  'outside/lib/a.c': 'needle\n',
  'outside/lib/a.log': 'needle\n',
  'outside/lib/made/a': 'needle\n',
  'outside/lib/.gitignore': '/made\n',
  'outside/lib/back': '-> ../../tree',
  'outside/lib/further': '-> ../more',
  'outside/more/a': 'needle\n',
  'outside/more/lib': '-> ../lib',
  ...Object.fromEntries(
    Object.entries({
      ...Object.fromEntries(plainFiles.map((file) => [file, 'a needle\n'])),
      '.gitignore': String.raw`# A comment
*.log
!keep.log
build/
/dist
/local.txt${'  \r'}
only-folder/
node_modules
docs/*.html
logs/**
!logs/keep
cache/**/junk
*.{o,a}
x[0-9].gen
?.txt
\#hash
\!bang
wins.tmp
!loses.tmp
ignored-link/
`,
      '.ignore': 'by-ignore\n!wins.tmp\nloses.tmp\n!by-rgignore\n',
      '.rgignore': 'by-rgignore',
      '.git/info/exclude': 'by-exclude\nkeep.log\n',
      'src/.gitignore': '!build\n/gen\n!by-ignore\n',
      'src/deep/er/.gitignore': '!*.log\n*.c\n',
      'inner/.git/info/exclude': 'own\n',
      'listed/.gitignore': '*\n!*/\n!*.c\n',
      'odd[1]*/.gitignore': '/a\n',
      'odd:name/.ignore': 'a\n',
      'two\nlines/.gitignore': 'a\n',
      'two\nlines/a': 'needle\n',
      'two\nlines/sub/b': utf16(words, 'le'),

      'vendor/lib': '-> ../../outside/lib',
      'links/file': '-> ../top.txt',
      'links/file.log': '-> ../top.txt',
      'links/into-ignored': '-> ../node_modules/p',
      'links/ignored-link': '-> ../docs',
      'links/sibling': '-> ../inner',
      'links/utf16': '-> ../text/utf16be',
      'links/up': '-> ..',
      'links/here': '-> .',
      'links/self': '-> self',
      'links/dangling': '-> nowhere',
      'links/null': '-> /dev/null',

      'text/utf8': words,
      'text/utf8-mark': '\ufeffneedle first\n',
      'text/utf16le': utf16(`${words}😀 上海 needle`, 'le'),
      'text/utf16be': utf16(`needle ${words}上海\n`, 'be'),
      'text/utf16: no NUL': utf16('Привет', 'le'),
      'text/utf16-large': utf16(`${'😀 filler\n'.repeat(20_000)}needle\n`, 'le'),
      'text/utf16-other': utf16('nothing\n', 'le'),
      'text/utf16-binary': utf16('\0needle\n', 'le'),
      'text/late-nul': `needle\n${'filler\n'.repeat(30_000)}needle\n\0needle\n`,
      'text/late: nul': `needle\n${'filler\n'.repeat(30_000)}\0`,
      'text/early-nul': `needle\n${'filler\n'.repeat(5000)}\0`,
      'text/utf16-unmarked': Buffer.from(words, 'utf16le'),
    }).map(([file, content]) => [`tree/${file}`, content]),
  ),
};

/** Each is in `legacy/NAME`, with what to look for and ripgrep's name for the encoding. */
export const legacyTexts = {
  windows1251: { label: 'windows-1251', bytes: iconv.encode(words, 'windows1251'), pattern: 'пРИВЕТ' },
  // The second byte of 表 is a backslash, and 髙 has two codes.
  shiftjis: {
    label: 'shift-jis',
    bytes: Buffer.concat([iconv.encode('日本語 表髙 needle\n表', 'shiftjis'), Buffer.of(0xee, 0xe0)]),
    pattern: '表髙',
  },
  iso88591: { label: 'iso88591', bytes: Buffer.from('Caf\xc9 \x80 needle\n', 'latin1'), pattern: 'café €' },
};
for (const [name, { bytes }] of Object.entries(legacyTexts)) awkwardTree[`legacy/${name}/text`] = bytes;
