import { decodeName } from '../../path/name-bytes';
import { reasonOfMessage } from '../errno';
import { failedWith, FileError } from '../file-error';
import { RecordSplitter } from '../record-splitter';
import {
  kernelFolderError,
  twinOfLetter,
  type Line,
  type SearchExtensions,
  type Sieve,
  type Walk,
  type WalkHints,
} from '../search-extensions';
import type { Script } from './script';
import { findFiles, grepFiles, pathPrefix } from './search-scripts';
import type { Shell } from './shell';

export function searchExtensions(shell: Shell): SearchExtensions {
  return {
    async find(folder, walk, onFile) {
      const args = [folder, ...expression(walk.hints), '(', '-type', 'f', '-o', '-type', 'l', ')'];
      await runWalk(shell, { script: findFiles, args, separator: '\0', tools: [] }, walk, (records) => {
        for (const record of records) onFile(fileIn(record));
      });
    },

    async grep(folder, walk, sieve, onLines) {
      // The files of a /proc that is mounted elsewhere claim to be empty.
      const files = [...expression(walk.hints), '-type', 'f', '-size', '+0c'];
      const grepWith = (tool: string): Promise<void> => {
        const options = optionLines(tool, sieve);
        const args = [folder, tool, options, sieve.wholeFiles ? '-e\n^' : options, ...files];
        const job = { script: grepFiles, args, separator: '\n', tools: [tool, 'tr'] } as const;
        return runWalk(shell, job, walk, lineReader(onLines));
      };
      await grepWith('rg').catch((error: unknown) => {
        if (!failedWith(error, 'unsupported')) throw error;
        return grepWith('grep');
      });
    },
  };
}

interface WalkJob {
  readonly script: Script;
  readonly args: readonly string[];
  readonly separator: '\n' | '\0';
  readonly tools: readonly string[];
}

async function runWalk(
  shell: Shell,
  { script, args, separator, tools }: WalkJob,
  { signal, onProblem }: Walk,
  onRecords: (records: Buffer[]) => void,
): Promise<void> {
  if (!['find', ...tools].every((tool) => shell.has(tool))) throw new FileError('unsupported');
  const splitter = new RecordSplitter(separator);
  let complaints = '';
  const take = (records: Buffer[]): void => {
    const end = complaints ? 0 : records.findIndex((record) => ['E', 'K'].includes(tagOf(record)));
    onRecords(end < 0 ? records : records.slice(0, end));
    if (end >= 0) for (const record of records.slice(end)) complaints += `${decodeName(record)}\n`;
    if (complaints.length > maxComplaintsLength) throw new FileError('protocol');
  };
  await shell.job(script, args, (bytes) => take(splitter.push(bytes)), signal);
  take(splitter.end());
  if (complaints.startsWith('K')) throw kernelFolderError();
  if (!complaints) throw new FileError('protocol');
  reportComplaints(complaints.slice(1), onProblem);
}

const maxComplaintsLength = 1024 * 1024;
/** As `find`, `grep` and ripgrep word it. GNU `find` puts the path in quotes. */
const complaintOfFile = /^(?:[\w/-]+: )?('?)\.\/\.\/?(.*?)\1: ([^:\n]+?)(?: \(os error \d+\))?$/gms;

function reportComplaints(complaints: string, onProblem: Walk['onProblem']): void {
  for (const [, , file = '', words = ''] of complaints.matchAll(complaintOfFile)) {
    const reason = reasonOfMessage(words);
    if (reason !== 'notFound') onProblem(file, reason ? new FileError(reason).explanation : words);
  }
  // Such as a program that ran out of memory, after which results are missing.
  const other = /\S.*/.exec(complaints.replace(complaintOfFile, ''));
  if (other) onProblem('', other[0].slice(0, 300));
}

function lineReader(onLines: (file: string, lines: Line[]) => void): (records: Buffer[]) => void {
  let name: Buffer = Buffer.alloc(0);
  return (records) => {
    let lines: Line[] = [];
    const moveOnTo = (next: Buffer): void => {
      if (lines.length > 0) onLines(fileIn(name), lines);
      [name, lines] = [next, []];
    };
    for (const record of records) {
      if (tagOf(record) === 'F') {
        moveOnTo(Buffer.from(record.toString('latin1', 1).replaceAll('\0', '\n'), 'latin1'));
        continue;
      }
      const numberStart = tagOf(record) === '.' ? record.indexOf(':') + 1 : 0;
      const named = numberStart > 0 ? record.subarray(0, numberStart - 1) : name;
      if (!named.equals(name)) moveOnTo(named);
      const numberEnd = record.indexOf(':', numberStart);
      const number = Number(record.toString('latin1', numberStart, numberEnd));
      if (!Number.isInteger(number) || number < 1) throw new FileError('protocol');
      lines.push({ index: number - 1, bytes: record.subarray(numberEnd + 1) });
    }
    moveOnTo(name);
  };
}

function tagOf(record: Buffer): string {
  return String.fromCharCode(record[0] ?? 0);
}

/** Refuses a name that would lead out of the folder. */
function fileIn(printed: Buffer): string {
  const path = decodeName(printed);
  const file = path.slice(pathPrefix.length);
  if (!path.startsWith(pathPrefix) || /(^|\/)\.{0,2}(\/|$)/.test(file)) throw new FileError('protocol');
  return file;
}

function optionLines(tool: string, { patterns, syntax, ignoreAsciiCase }: Sieve): string {
  // ripgrep knows the twins. With grep, any line that holds one passes.
  const twins = Object.entries(tool === 'grep' && ignoreAsciiCase ? twinOfLetter : {})
    .filter(([letter]) => patterns.some((pattern) => pattern.includes(letter)))
    .map(([, twin]) => String(twin));
  return [
    ...(syntax === 'fixed' ? ['-F'] : tool === 'grep' ? ['-E'] : []),
    ...(ignoreAsciiCase ? ['-i'] : []),
    ...[...patterns, ...twins].flatMap((pattern) => ['-e', pattern]),
  ].join('\n');
}

/** The start of an expression for `find`. A test of the type must follow. */
function expression({ skippedNames, skippedPaths, wantedPaths }: WalkHints): string[] {
  const escaped = (pattern: string): string => pattern.replace(/[\\?[]/g, '\\$&');
  const byPath = (pattern: string): string[] => ['-path', pathPrefix + escaped(pattern)];
  const anyOf = (tests: string[][]): string[] => [
    '(',
    ...tests.flatMap((test) => ['-o', ...test]).slice(1),
    ')',
  ];
  const skipped = [...skippedNames.map((name) => ['-name', escaped(name)]), ...skippedPaths.map(byPath)];
  return [
    // The folder itself is called `.`, which a pattern may match.
    ...(skipped.length > 0 ? [...anyOf(skipped), ...byPath('*'), '-prune', '-o'] : []),
    ...(wantedPaths.length > 0 ? anyOf(wantedPaths.map(byPath)) : []),
  ];
}
