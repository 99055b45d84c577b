import type { AuthHandlerMiddleware, Client, ClientErrorExtensions } from 'ssh2';
import { clock } from '../../../base/clock';
import { ConnectionError } from '../../connection-error';
import { quoteDevice, sentences } from '../../device-text';
import type { Attempt } from '../attempt';
import type { HostConfig } from '../config/host-config';
import { advice, asConnectionError, NeedsSystemSsh } from '../errors';
import type { HostKeyCheck, HostTrust } from '../trust/host-key-check';
import { keyFingerprintOf, type HostKey } from '../trust/known-hosts';
import { Watchdog } from '../watchdog';
import { keyTypeOf } from '../wire-format';
import { chooseAlgorithms } from './algorithms';
import { reuseBuffers } from './buffer-reuse';
import { dialTimeoutMs, type Wire } from './dial';
import type { Identities } from './identities';
import type { Ssh2 } from './library';
import { foreignKeys, Login, type Refusal } from './login';
import { saveRoundTrips, sendKeepalive, sendNewPassword, tapProtocol } from './protocol-tap';

const longestGreeting = 1024;
const isLacking = /no matching|unknown (DH group|cipher)|unsupported|not supported|invalid digest/i;

interface Hop {
  readonly config: HostConfig;
  readonly hostKeys: HostKeyCheck;
  readonly identities: Promise<Identities>;
  readonly wire: Wire;
  readonly canHandOver: boolean;
}

/**
 * `Handshake` takes one hop from its first byte to a logged-in client, and ends the connection's scope when the hop
 * fails.
 */
export class Handshake {
  private readonly client: Client;
  private readonly watchdog: Watchdog;
  private readonly login: Login;
  private phase: 'greeting' | 'login' | 'ready' = 'greeting';
  private hostKey?: Buffer;
  private failure?: ConnectionError;
  private hasForeignKeys = false;
  private lastRefusal: Refusal = { methods: [], isPartial: false };
  /** `greeting` is the first bytes. A server that turns us away may say why in place of its version. */
  private greeting = '';
  private grantTrust!: (trust: HostTrust) => void;
  /**
   * `trust` is the check of the host key. The login does not start, and its success does not count, before this
   * resolves.
   */
  private readonly trust = new Promise<HostTrust>((resolve) => (this.grantTrust = resolve));

  constructor(
    ssh2: Ssh2,
    private readonly hop: Hop,
    private readonly attempt: Attempt,
  ) {
    this.client = new ssh2.Client();
    this.watchdog = new Watchdog(attempt.scope);
    this.login = new Login(ssh2, hop.config, attempt, hop.canHandOver);
  }

  async run(): Promise<{ client: Client; trust: HostTrust; isOpenSsh: boolean; hostKey?: HostKey }> {
    const { client, watchdog } = this;
    const { config, hostKeys, wire } = this.hop;
    const { context, scope, dialogue, messages } = this.attempt;
    const { seconds, count } = config.keepalive;
    // A busy server may hang up before the library has started listening.
    if (!wire.stream.readable) throw this.dropped();
    const ready = new Promise<void>((resolve) => client.once('ready', resolve));
    this.listen();
    watchdog.watch(dialTimeoutMs(config, this.attempt), 'unreachable', () => messages.isWaitingForUser);
    client.connect({
      sock: wire.stream,
      username: config.user,
      agent: config.forwardedAgentSocket,
      algorithms: chooseAlgorithms(config, hostKeys.knownTypes, this.hop.canHandOver),
      hostVerifier: (key: Buffer, proceed: (isTrusted: boolean) => void) => this.verify(key, proceed),
      authHandler: this.authHandler(),
      readyTimeout: 0,
    });
    tapProtocol(client, config.acceptedKeyAlgorithms, {
      disconnected: (description) => this.fail(this.disconnected(dialogue.sentSecrets.conceal(description))),
      refused: (methods, isPartial) => (this.lastRefusal = { methods, isPartial }),
      instructed: (text) => messages.fromDevice(config.label, text),
    });
    saveRoundTrips(client, () => this.login.signsAtOnce);
    reuseBuffers(client, wire);
    wire.stream.on('data', (chunk: Buffer) => {
      watchdog.heard();
      if (this.phase === 'greeting' && this.greeting.length < longestGreeting)
        this.greeting += chunk.toString('utf8', 0, longestGreeting);
    });
    scope.onEnd(() => {
      client.end();
      wire.stream.destroy();
    });
    const [trust] = await scope.race(Promise.all([this.trust, ready]));
    this.phase = 'ready';
    messages.finish();
    // The watchdog decides when the connection is lost, and counts any byte as an answer to a keepalive.
    const keepalives = clock.setInterval(() => sendKeepalive(client), seconds * 1000);
    scope.onEnd(() => clock.clearInterval(keepalives));
    watchdog.watch(seconds * (count + 1) * 1000, 'lost');
    context.log.debug(`Logged in as ${config.label}.`);
    await dialogue.accept();
    const hostKey = this.hostKey && {
      type: keyTypeOf(this.hostKey),
      fingerprint: keyFingerprintOf(this.hostKey),
    };
    return { client, trust, hostKey, isOpenSsh: /^SSH-2\.0-OpenSSH_\d/m.test(this.greeting) };
  }

  private listen(): void {
    const { context, messages } = this.attempt;
    const { label, user } = this.hop.config;
    this.client
      .on('error', (error) => {
        // After a key that did not sign, the library goes on by itself.
        if (error.level !== 'agent') this.fail(this.explain(error));
      })
      .on('end', () => this.fail(this.dropped()))
      .on('close', () => this.fail(this.dropped()))
      .on('banner', (text) => this.phase !== 'ready' && messages.fromDevice(label, text))
      .on('handshake', ({ kex, serverHostKey, cs }) =>
        context.log.debug(`${label}: negotiated ${kex}, ${serverHostKey}, ${cs.cipher}.`),
      )
      .on('change password', (demand) =>
        this.login.changePassword(demand, (old, fresh) => sendNewPassword(this.client, user, old, fresh)),
      );
  }

  private verify(key: Buffer, proceed: (isTrusted: boolean) => void): void {
    const { context, messages } = this.attempt;
    // Each renewal of the session keys shows the host key again.
    if (this.hostKey) return proceed(this.hostKey.equals(key));
    this.hostKey = Buffer.from(key);
    this.phase = 'login';
    this.watchdog.watch(context.settings().timeoutMs, 'lost', () => messages.isWaitingForUser);
    this.hop.hostKeys
      .verify(this.hostKey, this.attempt)
      .then((trust) => {
        if (this.attempt.scope.cause) return;
        this.grantTrust(trust);
        proceed(true);
      })
      .catch((error) => this.attempt.scope.end(asConnectionError(error, 'hostKey')));
  }

  private authHandler(): AuthHandlerMiddleware {
    const { scope, messages } = this.attempt;
    const steps = Promise.all([this.trust, this.hop.identities]).then(([trust, identities]) => {
      this.hasForeignKeys = identities.hasForeign;
      return this.login.steps(trust, identities);
    });
    return (_methods, _isPartial, offer) => {
      messages.progress();
      const refusal = this.lastRefusal;
      this.lastRefusal = { ...refusal, isPartial: false };
      steps
        .then(async (generator) => {
          if (scope.cause) return;
          const step = await generator.next(refusal);
          if (!scope.cause) offer(step.value);
        })
        .catch((error) => scope.end(asConnectionError(error, 'login')));
    };
  }

  private explain({ message }: Error & ClientErrorExtensions): ConnectionError {
    if (this.phase !== 'ready' && isLacking.test(message)) {
      return new NeedsSystemSsh('invalid', `it has no algorithm in common with the device (${message})`);
    }
    if (/signature verification failed|host denied/i.test(message)) {
      return new ConnectionError('hostKey', `The device did not prove its host key (${message}).`);
    }
    return this.dropped(/before handshake/.test(message) ? undefined : `The connection failed (${message})`);
  }

  private disconnected(description: string): ConnectionError {
    if (this.phase === 'greeting' && isLacking.test(description)) return this.explain(new Error(description));
    if (this.phase !== 'login' || !/too many auth|max auth tries/i.test(description))
      return this.dropped(undefined, description);
    if (this.hasForeignKeys) return new NeedsSystemSsh('login', foreignKeys);
    const failure = `Could not log in as ${this.hop.config.label}.`;
    return new ConnectionError('login', sentences(failure, quoteDevice([description]), advice.attempts));
  }

  private dropped(cause = 'The device closed the connection', description = ''): ConnectionError {
    if (this.phase === 'greeting') {
      const [beforeVersion = ''] = this.greeting.split(/^SSH-/m);
      const said = quoteDevice([beforeVersion, description]);
      return new ConnectionError('unreachable', sentences(`${cause} before login.`, said, advice.busy));
    }
    const said = quoteDevice([description]);
    if (this.phase === 'login')
      return new ConnectionError('lost', sentences(`${cause} during login.`, said, advice.hungUp));
    return new ConnectionError('lost', sentences(`${cause}.`, said));
  }

  private fail(error: ConnectionError): void {
    const { scope } = this.attempt;
    const first = (this.failure ??= error);
    const waitForExplanation =
      first.reason === 'unreachable' ? this.hop.wire.waitForExplanation?.() : undefined;
    if (waitForExplanation) void waitForExplanation.then(() => scope.end(first));
    else scope.end(first);
  }
}
