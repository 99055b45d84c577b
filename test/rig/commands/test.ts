import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Cleanup } from '../cleanup';
import { installCodeServer, isCodeServerInstalled } from '../code-server-install';
import { installMissingPackages } from '../debian';
import { canRun, needsOfStage, type Need } from '../needs';
import { runToEnd } from '../processes';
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

const stagesAtOnce = 2;
/** These wait for timeouts and leave the processor free, so they have a queue of their own beside `stagesAtOnce`. */
const mostlyWaits = ({ name }: Stage) => ['faults', 'transports'].includes(name);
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

  // The browser stage is by far the longest, so the others run beside it.
  const place = (stage: Stage) => (stage.name === 'browser' ? 0 : usesCodeServer(stage) ? 2 : 1);
  const busy = runnable.filter((stage) => !mostlyWaits(stage)).sort((a, b) => place(a) - place(b));
  const failedStages: string[] = [];
  const reports: string[] = [];
  const runAndCount = async (stage: Stage) => {
    const counts = await runStage(stage, { holdOutput: runnable.length > 1 });
    for (const key of ['passes', 'failures', 'pending'] as const) total[key] += counts[key];
    if (counts.failures > 0) failedStages.push(stage.name);
    reports.push(...(counts.reports ?? []));
  };
  const work = async (queue: Stage[]) => {
    for (let stage; (stage = queue.shift());) await runAndCount(stage);
  };
  const queues = [...Array<Stage[]>(stagesAtOnce).fill(busy), runnable.filter(mostlyWaits)];
  await Promise.all(queues.map(work));

  // A log that is cut to its last lines must still say what failed.
  if (runnable.length > 1) for (const report of reports) console.log(`\n${report.slice(0, 1500)}\n`);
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

async function runStage({ name, command }: Stage, { holdOutput }: { holdOutput: boolean }): Promise<Counts> {
  console.log(`== ${name}: started`);
  const started = Date.now();
  const countsFile = join(new Cleanup().temporaryFolder('counts'), 'counts.json');
  const output: Buffer[] = [];
  const exitCode = await runToEnd(command, {
    env: { DEVICEFS_TEST_COUNTS: countsFile, DEVICEFS_STAGE: name },
    onOutput: holdOutput ? (chunk) => output.push(chunk) : undefined,
  });

  const reported = existsSync(countsFile);
  const counts: Counts = reported
    ? JSON.parse(readFileSync(countsFile, 'utf8'))
    : { passes: 0, failures: 0, pending: 0 };
  // A stage that broke, or that ended before its tests did, must not pass for lack of failed tests.
  if (exitCode !== 0 || (!reported && name !== 'lint')) counts.failures ||= 1;
  process.stdout.write(Buffer.concat(output));
  const seconds = Math.round((Date.now() - started) / 1000);
  console.log(`== ${name}: ${counts.failures > 0 ? 'FAILED' : 'passed'} in ${seconds} s`);
  return counts;
}
