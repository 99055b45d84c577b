import { existsSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { ignore, markHandled } from '../../../src/base/async';
import { Cleanup } from '../cleanup';
import { installCodeServer, isCodeServerInstalled } from '../code-server-install';
import { installMissingPackages } from '../debian';
import { packageExtension } from '../extension';
import { canRun, needsOfStage, type Need } from '../needs';
import { runToEnd } from '../processes';
import { seed } from '../seed';
import { parseSelection, testFiles, testFolders, type Selection } from '../test-files';

interface Stage {
  name: string;
  command: string[];
}

interface Counts {
  passes: number;
  failures: number;
  pending: number;
  /** Each report has the title and the error of a test that failed. */
  reports?: string[];
}

/** A stage waits for its servers about half of the time, so two for each core keep the cores busy. */
const stagesAtOnce = 2 * availableParallelism();
/** The longest start first, so that the short ones fill the end of the run. */
const longestFirst = ['browser', 'faults', 'files', 'engines', 'editor', 'transports', 'windows', 'search'];
const usesPackage = ({ name }: Stage) => ['browser', 'windows'].includes(name);
const windowsNeeds: Need[] = ['wine', 'unzip', 'docker', 'dropbear'];
const usesCodeServer = ({ name }: Stage) => ['editor', 'browser', 'windows'].includes(name);

/** `npm test -- [STAGE...] [PART-OF-A-FILE-NAME...] [--grep TITLE]`. A stage is lint or a folder of test/. */
export async function main(args: string[]): Promise<number> {
  const stages = selectStages(parseSelection(args));
  if (stages.length === 0) throw new Error(`No test matches "${args.join(' ')}".`);
  await installMissingPackages(stages.flatMap(({ name }) => needsOfStage[name] ?? []));

  const editorNeeds: Need[] = isCodeServerInstalled()
    ? ['sshd', 'chromium']
    : ['sshd', 'chromium', 'compiler'];
  const runnable = stages.filter(
    (stage) =>
      !usesCodeServer(stage) ||
      canRun(stage.name, ...editorNeeds, ...(stage.name === 'windows' ? windowsNeeds : [])),
  );
  const total: Counts = { passes: 0, failures: 0, pending: stages.length - runnable.length };
  // It installs while the other stages run. A stage that needs it waits, and reports a failure itself.
  if (runnable.some(usesCodeServer)) installCodeServer().catch(() => {});

  const startedAt = Date.now();
  const vsix = runnable.filter(usesPackage).length > 1 ? markHandled(packageExtension()) : undefined;
  const place = ({ name }: Stage) => [...longestFirst, name].indexOf(name);
  const limit = pLimit(stagesAtOnce);
  const results = await Promise.all(
    runnable
      .toSorted((a, b) => place(a) - place(b))
      .map((stage) =>
        limit(async () => {
          // After a failure here, each stage packages by itself and reports the cause.
          const DEVICEFS_VSIX = usesPackage(stage) ? await vsix?.catch(ignore) : undefined;
          return runStage(stage, { holdOutput: runnable.length > 1, env: { DEVICEFS_VSIX } });
        }),
      ),
  );
  for (const result of results)
    for (const key of ['passes', 'failures', 'pending'] as const) total[key] += result[key];
  const reports = results.flatMap(({ reports = [] }) => reports);
  const failedStages = results.filter(({ failures }) => failures > 0).map(({ name }) => name);

  // A log that is cut to its last lines must still say what failed.
  if (runnable.length > 1) for (const report of reports) console.log(`\n${report.slice(0, 1500)}\n`);
  const times = results.map(({ name, seconds }) => `${name} ${seconds} s`).join(', ');
  console.log(`Took ${secondsSince(startedAt)} s, with DEVICEFS_SEED=${seed}: ${times}`);
  if (failedStages.length > 0) console.log(`Failures in: ${failedStages.join(', ')}`);
  console.log(`${total.passes} passed, ${total.failures} failed, ${total.pending} skipped`);
  return total.failures > 0 ? 1 : 0;
}

function selectStages({ words, grep }: Selection): Stage[] {
  const all = ['lint', ...testFolders()];
  const named = all.filter((name) => words.includes(name));
  const fileWords = words.filter((word) => !all.includes(word));
  const options = grep ? ['--grep', grep] : [];

  return (named.length > 0 ? named : all).flatMap((name) => {
    if (name === 'lint') {
      const wanted = named.length > 0 || (fileWords.length === 0 && !grep);
      return wanted ? [{ name, command: ['npm', 'run', '--silent', 'lint'] }] : [];
    }
    const files = testFiles(name, fileWords);
    const runner =
      name === 'editor' || name === 'windows'
        ? ['test/rig/launch.js', name]
        : ['node_modules/mocha/bin/mocha.js', '--reporter', './test/rig/reporter.js'];
    return files.length > 0 ? [{ name, command: [process.execPath, ...runner, ...files, ...options] }] : [];
  });
}

async function runStage(
  { name, command }: Stage,
  { holdOutput, env }: { holdOutput: boolean; env: NodeJS.ProcessEnv },
) {
  console.log(`== ${name}: started`);
  const started = Date.now();
  const countsFile = join(new Cleanup().temporaryFolder('counts'), 'counts.json');
  const output: Buffer[] = [];
  const exitCode = await runToEnd(command, {
    env: { ...env, DEVICEFS_SEED: String(seed), DEVICEFS_TEST_COUNTS: countsFile, DEVICEFS_STAGE: name },
    onOutput: holdOutput ? (chunk) => output.push(chunk) : undefined,
  });

  const reported = existsSync(countsFile);
  const counts: Counts = reported
    ? JSON.parse(readFileSync(countsFile, 'utf8'))
    : { passes: 0, failures: 0, pending: 0 };
  // A stage that broke, or that ended before its tests did, must not pass for lack of failed tests.
  if (exitCode !== 0 || (!reported && name !== 'lint')) counts.failures ||= 1;
  process.stdout.write(Buffer.concat(output));
  const seconds = secondsSince(started);
  console.log(`== ${name}: ${counts.failures > 0 ? 'FAILED' : 'passed'} in ${seconds} s`);
  return { ...counts, name, seconds };
}

function secondsSince(start: number): number {
  return Math.round((Date.now() - start) / 1000);
}
