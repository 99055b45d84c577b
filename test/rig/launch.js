// The entry point of the npm scripts. It runs in a fresh clone, so it needs nothing but Node.
const { spawnSync } = require('node:child_process');
const { existsSync, readFileSync } = require('node:fs');
const { join } = require('node:path');

const projectRoot = join(__dirname, '../..');
const readJson = (path) => JSON.parse(readFileSync(join(projectRoot, path), 'utf8'));

function dependenciesAreInstalled() {
  return Object.entries(readJson('package-lock.json').packages).every(([folder, { version, optional }]) => {
    const manifest = join(folder, 'package.json');
    if (!folder || optional) return true;
    return existsSync(join(projectRoot, manifest)) && readJson(manifest).version === version;
  });
}

/** npm passes SIGTERM on to the shell that it has started, which may end without telling us. */
function endWithNpm() {
  const parent = process.ppid;
  const timer = setInterval(() => process.ppid !== parent && process.kill(process.pid, 'SIGTERM'), 250);
  timer.unref();
}

async function launch([command, ...args]) {
  if (process.env.npm_lifecycle_event) endWithNpm();
  process.chdir(projectRoot);
  if (!dependenciesAreInstalled()) {
    console.log("Installing the project's dependencies.");
    // The install scripts only build optional native modules, which the bundle leaves out.
    const npmCi = 'npm ci --include=dev --ignore-scripts --no-audit --no-fund';
    if (spawnSync(npmCi, { shell: true, stdio: 'inherit' }).status !== 0) throw new Error('npm ci failed.');
  }
  require('tsx/cjs');
  return require(`./commands/${command}.ts`).main(args);
}

launch(process.argv.slice(2)).then(
  (exitCode) => exit(exitCode ?? 0),
  (error) => {
    console.error(error.message);
    exit(1);
  },
);

/** Waits for the output first, because exiting drops what a pipe has not yet taken. */
function exit(code) {
  process.stdout.write('', () => process.exit(code));
}
