import { createHash } from 'node:crypto';
import { hostname as localHostname } from 'node:os';
import { formatDestination, type Destination } from '../destination';
import { expandHome, localAccount } from '../local-files';
import { matchesPatterns } from '../patterns';
import { sshPlatform } from '../platform';

/** `Options` holds lower-case keywords with their values, in the form that `ssh -G` prints. */
export type Options = ReadonlyMap<string, readonly string[]>;

type HostKeyPolicy = 'yes' | 'ask' | 'accept-new' | 'no';

const secondsOfUnit: Partial<Record<string, number>> = { m: 60, h: 3600, d: 86_400, w: 604_800 };

/** `HostConfig` is the configuration of one host, with OpenSSH's meaning. */
export class HostConfig {
  readonly hostname: string;
  readonly user: string;
  readonly port: number;

  constructor(
    readonly destination: Destination,
    private readonly options: Options,
  ) {
    this.hostname = this.text('hostname') ?? destination.host;
    this.user = options.get('user')?.[0] ?? localAccount().username;
    this.port = this.number('port') ?? 22;
  }

  has(keyword: string): boolean {
    return this.options.has(keyword);
  }

  /** `text` gives undefined when unset or `none`. */
  text(keyword: string): string | undefined {
    const value = this.options.get(keyword)?.[0];
    return value?.toLowerCase() === 'none' ? undefined : value;
  }

  number(keyword: string): number | undefined {
    const value = Number.parseInt(this.text(keyword) ?? '');
    return Number.isNaN(value) ? undefined : value;
  }

  isOn(keyword: string): boolean {
    return !/^(no|false|off)$/i.test(this.text(keyword) ?? 'no');
  }

  list(keyword: string): string[] | undefined {
    return this.text(keyword)?.split(',');
  }

  /** `paths` is for keywords that may be given many times. */
  paths(keyword: string): string[] {
    return this.expandPaths(this.options.get(keyword) ?? []);
  }

  knownHostsFiles(whose: 'user' | 'global'): string[] {
    return this.expandPaths(this.knownHostsNames(whose));
  }

  /**
   * `fileForNewHostKeys` holds where a new host key is recorded. It is undefined if the first of the user's files
   * is the null device.
   */
  get fileForNewHostKeys(): string | undefined {
    return this.expandPaths(this.knownHostsNames('user').slice(0, 1))[0];
  }

  /** `label` is what prompts call this device. */
  get label(): string {
    return formatDestination({ ...this.destination, user: this.user });
  }

  get proxy(): string | undefined {
    return this.text('proxyjump') ?? this.text('proxycommand');
  }

  get address(): string {
    return formatDestination({ user: this.user, host: this.hostname, port: this.port });
  }

  /** `account` tells accounts apart. One private address may be many devices, behind different proxies. */
  get account(): string {
    const alias = this.text('hostkeyalias');
    return `${this.address}${alias ? ` as ${alias}` : ''}${this.proxy ? ` via ${this.expand(this.proxy)}` : ''}`;
  }

  get hostKeyPolicy(): HostKeyPolicy {
    const value = this.text('stricthostkeychecking')?.toLowerCase() ?? 'ask';
    if (value === 'yes' || value === 'true') return 'yes';
    if (!this.isOn('stricthostkeychecking') && value !== 'ask') return 'no';
    return value === 'accept-new' ? value : 'ask';
  }

  /** `promptLimit` is how often the user may be asked for one secret. */
  get promptLimit(): number {
    return this.isOn('batchmode') ? 0 : Math.min(this.number('numberofpasswordprompts') ?? 3, 3);
  }

  get connectTimeoutMs(): number | undefined {
    return this.seconds('connecttimeout') * 1000 || undefined;
  }

  /** A connection is lost after `count + 1` silent intervals. The configuration can only make that sooner. */
  get keepalive(): { seconds: number; count: number } {
    return {
      seconds: Math.min(this.seconds('serveraliveinterval') || 4, 4),
      count: Math.min(this.number('serveralivecountmax') || 3, 3),
    };
  }

  /** OpenSSH before 8.5 prints the second name. */
  get acceptedKeyAlgorithms(): string[] {
    return this.list('pubkeyacceptedalgorithms') ?? this.list('pubkeyacceptedkeytypes') ?? [];
  }

  get agentSocket(): string | undefined {
    return this.socketOf('identityagent');
  }

  /** ForwardAgent may name another agent than the one that logs in. */
  get forwardedAgentSocket(): string | undefined {
    if (!this.isOn('forwardagent')) return undefined;
    return /^(yes|true)$/i.test(this.text('forwardagent') ?? '')
      ? this.agentSocket
      : this.socketOf('forwardagent');
  }

  /** `environment` combines SendEnv and SetEnv. */
  get environment(): NodeJS.ProcessEnv {
    const patterns = this.options.get('sendenv')?.flatMap((line) => line.split(' ')) ?? [];
    const sent = Object.entries(process.env).filter(([name]) => matchesPatterns(patterns, name));
    const set = (this.options.get('setenv') ?? []).map((pair) => pair.split(/=(.*)/s, 2) as [string, string]);
    return Object.fromEntries([...sent, ...set]);
  }

  /** `expand` replaces the `%` tokens of ssh_config(5). */
  expand(text: string): string {
    const { username, homedir, uid } = localAccount();
    const local = localHostname();
    const jump = this.text('proxyjump') ?? '';
    const tokens: Partial<Record<string, string | number>> = {
      '%': '%',
      C: createHash('sha1').update(`${local}${this.hostname}${this.port}${this.user}`).digest('hex'),
      d: homedir,
      h: this.hostname,
      i: uid,
      j: jump,
      k: this.text('hostkeyalias') ?? this.destination.host,
      L: local.split('.')[0],
      l: local,
      n: this.destination.host,
      p: this.port,
      r: this.user,
      u: username,
    };
    return text.replace(/%(.)/g, (token, letter: string) => String(tokens[letter] ?? token));
  }

  /** `seconds` reads a time such as `90` or `1m30s`, and gives 0 when it is unset. */
  private seconds(keyword: string): number {
    const parts = [...(this.text(keyword) ?? '').toLowerCase().matchAll(/(\d+)([a-z]?)/g)];
    return parts.reduce((sum, [, count, unit = '']) => sum + Number(count) * (secondsOfUnit[unit] ?? 1), 0);
  }

  /** `ssh -G` joins these without quotes, so only a space before an absolute path parts two names. */
  private knownHostsNames(whose: 'user' | 'global'): string[] {
    const joined = this.text(`${whose}knownhostsfile`);
    return joined?.split(/ (?=[/~]|\\\\|%d|\$\{|[a-z]:[/\\]|__PROGRAMDATA__|nul:?(?: |$))/i) ?? [];
  }

  private socketOf(keyword: string): string | undefined {
    const value = this.options.get(keyword)?.[0] ?? 'SSH_AUTH_SOCK';
    if (value !== 'SSH_AUTH_SOCK' && !/^\$\w+$/.test(value)) return this.paths(keyword)[0];
    return process.env[value.replace('$', '')] || sshPlatform().defaultAgent;
  }

  private expandPaths(paths: readonly string[]): string[] {
    return paths
      .filter((path) => path.toLowerCase() !== 'none' && !sshPlatform().isNullDevice(path))
      .map((path) => this.expand(expandHome(path)))
      .map((path) => path.replace(/\$\{(\w+)\}/g, (whole, name: string) => process.env[name] ?? whole));
  }
}
