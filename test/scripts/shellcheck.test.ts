import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { Cleanup } from '../rig/cleanup';
import { projectRoot } from '../rig/extension';
import { requireTools } from '../rig/needs';
import { run } from '../rig/processes';
import { writeTree } from '../rig/tree';

/** What the scripts do on purpose. */
const intended = {
  SC1007: 'several assignments in one line, some of them empty',
  SC2010: 'reading the ACL mark from ls',
  SC2034: 'a variable that another script reads',
  SC2046: 'splitting the output of a command, with globbing off',
  SC2089: 'code in a variable, for eval',
  SC2090: 'code in a variable, for eval',
  SC2154: 'a variable that another script sets',
};

/** Most scripts are private to their file, so they are collected as `compact` sees them. */
async function deviceScripts(): Promise<string[]> {
  const folder = join(projectRoot, 'src/engines/shell');
  const imports = readdirSync(folder).map((name) => `import './${name}';`);
  const contents = `${imports.join('\n')}
    import { probe } from './probe';
    import { bootstrap } from './protocol';
    import { endScript } from '../../transports/docker/exec/end-session';
    console.log(JSON.stringify([...compacted, probe, bootstrap('MARK', ':'), endScript]));`;
  const [{ text }] = buildSync({
    stdin: { contents, resolveDir: folder },
    bundle: true,
    platform: 'node',
    treeShaking: false,
    write: false,
  }).outputFiles;
  const recording = text.replace(/function compact\((\w+)\) \{/, '$& compacted.push($1);');
  const scratch = new Cleanup().temporaryFolder('scripts');
  writeTree(scratch, { 'scripts.js': `const compacted = [];\n${recording}` });
  return JSON.parse(await run(process.execPath, [join(scratch, 'scripts.js')]));
}

describe('the scripts that run on devices', () => {
  it('pass ShellCheck as POSIX sh', async function () {
    requireTools(this, 'shellcheck');
    // POSIX leaves out `ulimit -S`, which every shell has and which only makes a shell fork.
    // It also leaves out `read -N`, which is used only where the probe has seen it work.
    const scripts = (await deviceScripts()).map((script) =>
      script.replaceAll('ulimit -S -c', 'ulimit -f').replace(/read -r -N \S+/g, 'read -r'),
    );
    assert.ok(scripts.length > 50);
    const folder = new Cleanup().temporaryFolder('shellcheck');
    writeTree(
      folder,
      Object.fromEntries(scripts.map((script, index) => [`${index}.sh`, `script() {\n${script}\n}\n`])),
    );
    const options = [
      '--shell=sh',
      '--severity=warning',
      '--format=json',
      `--exclude=${Object.keys(intended)}`,
    ];
    const { stdout } = spawnSync('shellcheck', [...options, ...readdirSync(folder)], {
      cwd: folder,
      encoding: 'utf8',
    });
    const findings = JSON.parse(stdout).map(({ file, line, code, message }: Record<string, string>) => {
      const source = readFileSync(join(folder, file), 'utf8').split('\n')[Number(line) - 1];
      return `SC${code} ${message} ${source.trim()}`;
    });
    assert.deepEqual(findings, []);
  });
});
