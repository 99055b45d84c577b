import * as vscode from 'vscode';

type Config = Partial<Record<string, unknown>>;

export interface SshFsHost {
  readonly name: string;
  /** This is an entry for `devicefs.devices`. It never holds a password. */
  readonly entry: Config;
}

/** `sshFsHosts` reads the hosts that the extension SSH FS keeps in the settings. */
export function sshFsHosts(): SshFsHost[] {
  const { globalValue = [], workspaceValue = [] } =
    vscode.workspace.getConfiguration('sshfs').inspect('configs') ?? {};
  const configs = [globalValue, workspaceValue]
    .flat()
    .filter((one): one is Config => typeof one === 'object' && one !== null);
  // SSH FS fills in variables such as $USER, and asks for a field that is `true`.
  const literal = (value: unknown): string | undefined =>
    (typeof value === 'string' && value && !value.startsWith('$')) || typeof value === 'number'
      ? String(value)
      : undefined;
  const addressOf = ({ username, host, port }: Config): string =>
    [literal(username) && `${literal(username)}@`, literal(host), literal(port) && `:${literal(port)}`].join(
      '',
    );
  return configs.flatMap((config) => {
    const [host, hop] = [
      literal(config.host),
      config.hop ? configs.find(({ name }) => name === config.hop) : undefined,
    ];
    const name = literal(config.label) ?? literal(config.name) ?? host;
    if (!host || !name) return [];
    const entry = {
      name,
      host,
      user: literal(config.username),
      port: literal(config.port) === '22' ? undefined : literal(config.port),
      keyFile: literal(config.privateKeyPath),
      jumpHost: hop && addressOf(hop),
      folder: literal(config.root)?.replace(/^~\/?/, '') || undefined,
    };
    return { name, entry };
  });
}
