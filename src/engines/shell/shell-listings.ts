// This file lists many folders with one `stat`, since starting a program for each takes most of a tree's scan.
import { unless } from '../../base/file-error';
import { nameOf, parentOf } from '../../path/device-paths';
import { decodeName } from '../../path/name-bytes';
import { script } from '../../scripts/script';
import { checkedEntries, maxListingBytes, withName, type Entry } from '../file-info';
import type { OptionalMethods } from '../optional';
import { gunzip } from './compression';
import { infoFromStat } from './records';
import type { Shell } from './shell';

export function listingMethods(shell: Shell): Partial<OptionalMethods> {
  if (!shell.has('stat') || !shell.has('xargs') || shell.has('utf8only')) return {};
  return {
    async listFolders(paths) {
      const clean = paths.filter((path) => !`${path}/`.includes('//'));
      const parsing = fetchRecords(shell, clean).then((output) => parseListings(clean, decodeName(output)));
      return (await unless(parsing, 'protocol', 'failed')) ?? new Map();
    },
  };
}

async function fetchRecords(shell: Shell, paths: readonly string[]): Promise<Buffer> {
  const options = { maxOutputBytes: maxListingBytes };
  if (!shell.downloads.pays) return shell.read(script('list_folders'), paths, options);
  const records = await gunzip(
    await shell.read(script('list_folders_compressed'), paths, options),
    maxListingBytes,
  );
  if (records) return records;
  shell.downloads.disable();
  return fetchRecords(shell, paths);
}

function parseListings(paths: readonly string[], output: string): Map<string, Entry[]> {
  const records = output.split('//\n');
  const counts = records.pop()?.trim().split(' ') ?? [];
  const found = new Map(paths.map((path) => [path, new Map<string, Entry>()]));
  for (const record of records) {
    const start = record.indexOf('/');
    const path = record.slice(start);
    const name = nameOf(path);
    found.get(parentOf(path))?.set(name, withName(infoFromStat(record.slice(0, start)), name));
  }
  const listings = new Map<string, Entry[]>();
  for (const [index, path] of counts.length === paths.length ? paths.entries() : []) {
    const entries = [...(found.get(path)?.values() ?? [])];
    // A folder that cannot be read looks empty here, and a link lacks its target.
    const isWhole = entries.length > 0 && String(entries.length) === counts[index];
    if (isWhole && !entries.some(({ type }) => type === 'link')) listings.set(path, checkedEntries(entries));
  }
  return listings;
}
