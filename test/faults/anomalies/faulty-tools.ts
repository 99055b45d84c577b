// Wrappers around a device's tools, which make one chosen call go wrong.
import { chmodSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findProgram } from '../../rig/needs';
import { writeProgram } from '../../rig/programs';

/** `fail` does nothing and exits 1. The others do half the work, and then die of SIGKILL or exit 0. */
export const faultKinds = ['fail', 'kill', 'half'] as const;

/** Calls are counted for each tool, since the programs of a pipeline start in no fixed order. */
export interface Fault {
  tool: string;
  nth: number;
  /** `wrong` passes on other bytes of the same length, which only a move between devices has to notice. */
  kind: (typeof faultKinds)[number] | 'wrong';
}

const firstHalf = 'head -c $(($(wc -c < "$scratch") / 2)) "$scratch"';

const halfOfOutput = `"$real" "$@" > "$scratch"; ${firstHalf}`;

const halfOfDd = `
  dd_without() {
    unwanted=$1; shift
    for word; do shift; case " $unwanted " in *" \${word%%=*} "*) ;; *) set -- "$@" "$word" ;; esac; done
    dd "$@"
  }
  # A call that only seeks, resizes or syncs has no bytes to halve, and does nothing.
  case " $* " in *' count=0 '*) ;; *) dd_without 'of seek conv oflag' "$@" > "$scratch" ;; esac
  [ ! -s "$scratch" ] || ${firstHalf} | dd_without 'if skip count iflag' "$@"`;

const halfOfCp = `
  for target; do :; done
  case $* in *--attributes-only* | --help | --version) ;; *)
    [ ! -d "$target" ] || find "$target" -type f > "$scratch"
    cp "$@"
    find "$target" -type f | grep -vxFf "$scratch" | while read -r file; do
      truncate -s $(($(wc -c < "$file") / 2)) "$file"
    done ;;
  esac`;

const halfOfRm = `
  case " $* " in *' -'[rR]* | *' -f'[rR]*)
    for word; do case $word in -*) ;; *) find "$word" -depth ;; esac; done > "$scratch"
    head -n $(($(wc -l < "$scratch") / 2)) "$scratch" | while read -r path; do rm -df "$path"; done ;;
  esac`;

const halfOfTar = `
  case $1 in c*) ${halfOfOutput} ;; *) cat > "$scratch"; ${firstHalf} | "$real" "$@" 2>/dev/null ;; esac`;

/** The octal numbers of a tar header have no 9, so an archive stays valid. */
const garble = 'tr 9 8';
const wrongWorkByTool: Record<string, string> = {
  ...Object.fromEntries(['cat', 'head', 'tail'].map((tool) => [tool, `"$real" "$@" | ${garble}`])),
  dd: `case " $* " in *' of='*) ${garble} | "$real" "$@" ;; *) "$real" "$@" | ${garble} ;; esac`,
  tar: `case $1 in c*) "$real" "$@" | ${garble} ;; *) ${garble} | "$real" "$@" ;; esac`,
  cp: `for target; do :; done; "$real" "$@" && find "$target" -type f -exec sed -i y/9/8/ {} +`,
};

const printing =
  'cat head tail ls stat md5sum sha1sum sha256sum cksum cmp diff readlink realpath xargs find du df grep wc date ' +
  'tr sed awk cut sort uniq od tee id uname mktemp getfacl getfattr gzip';
const indivisible = 'mv rmdir mkdir ln link unlink chmod chown chgrp touch sync truncate setfacl';

const each = (tools: string, script: string) => tools.split(' ').map((tool) => [tool, script]);
const halfWorkByTool = [
  ...each(printing, halfOfOutput),
  ...each(indivisible, ''),
  ['dd', halfOfDd],
  ['cp', halfOfCp],
  ['rm', halfOfRm],
  ['tar', halfOfTar],
];

export class FaultyTools {
  private state!: string;

  /** For `withPrograms`. The tools work normally until they are armed. */
  readonly install = (folder: string): void => {
    const state = (this.state = join(folder, 'state'));
    mkdirSync(state);
    for (const name of ['plan', 'calls', 'hit', 'scratch']) {
      this.write(name, '');
      chmodSync(join(state, name), 0o666);
    }
    for (const [tool, halfWork] of halfWorkByTool) {
      const real = findProgram(tool);
      if (!real) continue;
      writeProgram(
        folder,
        tool,
        `real=${real} scratch=${state}/scratch`,
        `read -r tool nth kind < ${state}/plan || exec "$real" "$@"`,
        // An append is atomic, so concurrent calls each find their own line, and with it their number.
        `echo "${tool} $$" >> ${state}/calls`,
        `[ "$tool" = ${tool} ] || exec "$real" "$@"`,
        'count=0',
        'while read -r name pid; do',
        `  [ "$name" != ${tool} ] || { count=$((count + 1)); [ "$pid" != $$ ] || break; }`,
        `done < ${state}/calls`,
        '[ "$count" = "$nth" ] || exec "$real" "$@"',
        `printf %s "${tool} $*" > ${state}/hit`,
        '[ "$kind" != fail ] || exit 1',
        'PATH=/usr/bin:/bin',
        `[ "$kind" != wrong ] || { ${wrongWorkByTool[tool] ?? '"$real" "$@"'}; exit; }`,
        halfWork,
        '[ "$kind" != kill ] || kill -KILL $$',
        'exit 0',
      );
    }
  };

  /** Starts counting calls. Without a fault, none goes wrong. */
  arm(fault?: Fault): void {
    for (const name of ['calls', 'hit', 'scratch']) this.write(name, '');
    this.write('plan', fault ? `${fault.tool} ${fault.nth} ${fault.kind}\n` : 'none\n');
  }

  /** Gives the tool of each call since `arm`, and the command line of the call that went wrong, if any did. */
  disarm(): { calls: string[]; hit: string } {
    this.write('plan', '');
    const [calls, hit] = ['calls', 'hit'].map((name) => readFileSync(join(this.state, name), 'utf8'));
    return { calls: calls.match(/^\S+/gm) ?? [], hit };
  }

  private write(name: string, text: string): void {
    writeFileSync(join(this.state, name), text);
  }
}

/** Every way in which one of `calls` can go wrong, in a fixed order. */
export function faultsOf(calls: string[]): Fault[] {
  return calls
    .toSorted()
    .flatMap((tool, index, sorted) =>
      faultKinds.map((kind) => ({ tool, nth: index - sorted.indexOf(tool) + 1, kind })),
    );
}

/** Each of `calls` that carries content, with wrong bytes. */
export function wrongBytesOf(calls: string[]): Fault[] {
  return faultsOf(calls)
    .filter(({ tool, kind }) => kind === 'half' && tool in wrongWorkByTool)
    .map((fault) => ({ ...fault, kind: 'wrong' }));
}
