import assert from 'node:assert/strict';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { rejectsWith } from '../rig/assertions';
import { findProgram } from '../rig/needs';
import { withPrograms, writeProgram } from '../rig/programs';
import { targets, useTarget } from '../rig/targets';
import { writeTree } from '../rig/tree';
import { find, grep, hideTools } from './support';

const usual = { followSymlinks: true, useIgnoreFiles: true };
const needle = { pattern: 'needle' };

describe('the work of a search over a link', () => {
  const fixture = useTarget(targets.full, { relay: { delayMs: 20 } });

  it('takes no more round trips for a deep or wide tree than for a small one', async () => {
    const project = (file: string) => ({
      [`${file}/.gitignore`]: 'out\n',
      [`${file}/out/a`]: 'needle',
      [`${file}/a`]: 'needle',
    });
    fixture.make({ ...project('small/p'), [`large/${'deep/'.repeat(30)}a`]: 'needle' });
    for (const size of ['small', 'large'])
      fixture.make({ [`${size}/.gitignore`]: '[Bb]in/\n[Dd]ebug[Pp]ublic/\n*.py[cod]\n' });
    for (let index = 0; index < 20; index++) fixture.make(project(`large/p${index}`));
    const roundsIn = (folder: string, count: number) =>
      fixture.relay.countRounds(async () => {
        assert.equal((await grep(fixture, needle, { ...usual, folder })).found.length, count);
      });
    await roundsIn('small', 1);
    const [small, large] = [await roundsIn('small', 1), await roundsIn('large', 21)];
    assert.ok(large < 2 * small, `${large} against ${small}`);
  });

  it('leaves on the device what is ignored or cannot match, in any encoding', async () => {
    const [matching, other] = ['игла needle\n'.repeat(50_000), 'nothing\n'.repeat(50_000)];
    fixture.make({
      '.gitignore': '*.log\n/data/*.csv\n',
      'a.log': matching,
      'data/a.csv': matching,
      utf16: Buffer.from(`\ufeff${other}`, 'utf16le'),
      legacy: Buffer.concat([Buffer.from(other), Buffer.from('e8e3ebe0', 'hex')]),
    });
    await fixture.engine();
    const before = fixture.relay.bytes.down;
    const { found } = await grep(fixture, { pattern: 'ИГЛА' }, { ...usual, encoding: 'windows1251' });
    assert.deepEqual(found, ['legacy 50000:0-50000:4']);
    assert.ok(fixture.relay.bytes.down - before < 50_000);
  });

  it('takes more rules than a command line holds', async () => {
    const rules = Array.from({ length: 5000 }, (_, index) => `/generated/file-${index}.c`);
    fixture.make({ '.gitignore': rules.join('\n'), 'generated/file-7.c': '', 'generated/own.c': '' });
    assert.deepEqual((await find(fixture, usual)).found, ['.gitignore', 'generated/own.c']);
  });

  it('stops at a rule that would take for ever', async () => {
    fixture.make({ '.gitignore': `${'*a'.repeat(20)}*b`, ['a'.repeat(200)]: '' });
    assert.match((await rejectsWith(find(fixture, usual), 'timeout')).message, /of an ignore file/);
  });

  it("reads the global ignore file of the device's account", async () => {
    const { home } = (await fixture.engine()).account;
    const request = { ...usual, useGlobalIgnoreFiles: true };
    fixture.make({ a: '', b: '' });
    writeTree(home, { '.config/git/ignore': 'a\n', mine: 'b\n' });
    assert.deepEqual((await find(fixture, usual)).found, ['a', 'b']);
    assert.deepEqual((await find(fixture, request)).found, ['b']);
    writeTree(home, { '.gitconfig': '[core]\n\texcludesFile = ~/mine\n' });
    assert.deepEqual((await find(fixture, request)).found, ['a']);
  });

  it('names an ignore file that it cannot read, and refuses an unknown encoding', async () => {
    fixture.make({ 'src/a': '' });
    fixture.make({ 'src/.gitignore': 'a\n' }, 0);
    const { found, problems } = await find(fixture, usual);
    assert.deepEqual(found, ['src/.gitignore', 'src/a']);
    assert.deepEqual(
      problems.map(({ path }) => path.path),
      [fixture.at('src/.gitignore')],
    );
    await rejectsWith(grep(fixture, needle, { encoding: 'klingon' }), 'invalid');
  });
});

describe("a search's tools on the device", () => {
  const tools = ['find', 'xargs', 'head', 'tr', 'rg', 'grep'];
  /** Each tool first runs the file `hook` beside it, if there is one. */
  let programs: string;
  const install = (folder: string) => {
    programs = folder;
    for (const tool of tools)
      writeProgram(
        folder,
        tool,
        `tool=${tool}`,
        `[ ! -f ${folder}/hook ] || . ${folder}/hook`,
        `exec ${findProgram(tool)} "$@"`,
      );
  };
  const fixture = useTarget(withPrograms(install, { needs: ['ripgrep'] }));
  const hook = (script: string) => writeFileSync(join(programs, 'hook'), script);
  beforeEach(() => fixture.engine());
  afterEach(async () => {
    rmSync(join(programs, 'hook'), { force: true });
    // The next connection finds the tools that a test has hidden.
    (await fixture.devices.deviceOf(fixture.path())).connector.disconnect();
  });

  it('never enter an ignored folder', async () => {
    const log = join(fixture.device.folder, 'calls');
    fixture.make({
      '.gitignore': 'node_modules/\n',
      'a/b/node_modules/p/index.js': 'needle',
      'a/c/.gitignore': '/[o]ut\n',
      'a/c/out/deep/x': 'needle',
      'a/c/kept': 'needle',
    });
    hook(`[ $tool != find ] || { ${findProgram('find')} "$@" | ${findProgram('tr')} '\\0' '\\n'; } >>${log}`);
    assert.deepEqual((await grep(fixture, needle, usual)).found, ['a/c/kept 0:0-0:6']);
    const listed = readFileSync(log, 'utf8');
    assert.match(listed, /a\/c\/kept/);
    assert.doesNotMatch(listed, /(node_modules|out)\//);
  });

  for (const tool of tools) {
    it(`are reported when ${tool} fails or is killed without a word`, async () => {
      if (tool === 'grep') await hideTools(fixture, 'rg');
      fixture.make({ 'src/a': 'needle', 'src/b': Buffer.from('\ufeffneedle', 'utf16le') });
      for (const end of ['exit 2', 'kill -KILL $$']) {
        // Only in the walk, where this variable is set: a tool that fails its first test is not used at all.
        hook(`[ $tool != ${tool} ] || [ -z "$PROGRAM" ] || [ "$2" = /dev/null ] || ${end}`);
        const { problems } = await grep(fixture, needle, usual);
        assert.match(problems[0]?.explanation ?? '', /^Results may be missing: /, end);
      }
    });
  }
});
