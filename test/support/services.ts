// A Slurm, an MLflow server and a Squid proxy of the tests' own, on loopback.
import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { REPO, tempFolder, tree, until } from './files.js';

async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** A folder that other users may write to. */
export function sharedFolder() {
  fs.chmodSync(process.env.VOXMETRIC_TEST_ROOT, 0o711);
  const folder = tempFolder();
  fs.chmodSync(folder, 0o777);
  return folder;
}

/** Starts a daemon in a process group of its own, and returns what stops it. */
function daemon(session, args, folder, env = {}) {
  const log = fs.openSync(path.join(folder, `${path.basename(session)}.out`), 'a');
  const child = spawn(session, args, {
    cwd: folder,
    detached: true,
    stdio: ['ignore', log, log],
    env: { ...process.env, ...env },
  });
  return () => process.kill(-child.pid, 'SIGKILL');
}

export async function startMlflow(...flags) {
  const [folder, port] = [tempFolder(), await freePort()];
  const args = [
    'server',
    '--host',
    '127.0.0.1',
    '--port',
    port,
    '--workers',
    1,
    '--backend-store-uri',
    'sqlite:///mlflow.db',
    ...flags,
  ];
  const env = { MLFLOW_DISABLE_TELEMETRY: 'true', MLFLOW_SERVER_ENABLE_JOB_EXECUTION: 'false' };
  const stop = daemon(path.join(REPO, '.venv/bin/mlflow'), args.map(String), folder, env);
  const uri = `http://127.0.0.1:${port}`;
  await until(() =>
    fetch(`${uri}/health`, { headers: { Connection: 'close' } }).then(
      ({ ok }) => ok,
      () => false,
    ),
  );
  return { uri, stop };
}

/** It needs root, and Debian's slurmctld, slurmd, slurm-client and munge. */
export async function startSlurm(nodes = 1) {
  const folder = sharedFolder();
  const host = os.hostname().split('.')[0];
  const env = { SLURM_CONF: path.join(folder, 'slurm.conf') };
  fs.writeFileSync(path.join(folder, 'key'), randomBytes(64), { mode: 0o600 });
  const names = Array.from({ length: nodes }, (_, i) => `node${i}`);
  const lines = [];
  for (const name of names) fs.mkdirSync(path.join(folder, name));
  for (const name of names)
    lines.push(
      `NodeName=${name} NodeHostname=${host} NodeAddr=127.0.0.1 Port=${await freePort()} CPUs=2`,
    );
  const settings = `ClusterName=test
    SlurmctldHost=${host}(127.0.0.1)
    SlurmctldPort=${await freePort()}
    CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
    AuthInfo=socket=${folder}/munge
    SlurmUser=root
    StateSaveLocation=${folder}/state
    SlurmdSpoolDir=${folder}/spool-%n
    SlurmctldPidFile=${folder}/slurmctld.pid
    SlurmdPidFile=${folder}/slurmd-%n.pid
    ProctrackType=proctrack/linuxproc
    TaskPlugin=task/none
    SelectType=select/cons_tres
    SelectTypeParameters=CR_CPU
    SchedulerParameters=batch_sched_delay=0,sched_interval=1
    SlurmdParameters=config_overrides
    TmpFS=${folder}/%n
    MailProg=/bin/true
    ${lines.join('\n')}
    PartitionName=all Nodes=ALL Default=YES
    PartitionName=hidden Nodes=ALL Hidden=YES`;
  fs.writeFileSync(env.SLURM_CONF, `${settings.replace(/^ +/gm, '')}\n`);
  const files = ['socket=munge', 'key-file=key', 'pid-file=munged.pid', 'seed-file=seed'].map(
    (flag) => `--${flag.replace('=', `=${folder}/`)}`,
  );
  const stops = [daemon('munged', ['--foreground', '--force', ...files], folder)];
  await until(() => fs.existsSync(path.join(folder, 'munge')));
  stops.push(
    daemon('slurmctld', ['-D'], folder, env),
    ...names.map((name) => daemon('slurmd', ['-D', '-N', name], folder, env)),
  );
  const ask = (session, ...args) =>
    execFileSync(session, args, { encoding: 'utf8', env: { ...process.env, ...env } }).trim();
  await until(() => ask('sinfo', '--noheader', '--format=%t') === 'idle');
  return { env, ask, stop: () => stops.forEach((stop) => stop()) };
}

/**
 * Debian's squid, with its stock rule that tunnels go to TLS ports alone, and a password. It
 * forwards only to `hosts`, which it takes to be this machine.
 */
export async function startSquid({ login, hosts, tlsPort }) {
  const [folder, port] = [sharedFolder(), await freePort()];
  const [user, password] = login.split(':');
  const digest = execFileSync('openssl', ['passwd', '-apr1', password], { encoding: 'utf8' });
  const settings = `http_port 127.0.0.1:${port}
    visible_hostname proxy.invalid
    hosts_file ${folder}/hosts
    dns_nameservers 127.0.0.1
    pinger_enable off
    pid_filename none
    cache deny all
    cache_log ${folder}/cache.log
    access_log stdio:${folder}/access.log
    auth_param basic program /usr/lib/squid/basic_ncsa_auth ${folder}/passwords
    acl known proxy_auth REQUIRED
    acl ours dstdomain -n ${hosts.join(' ')}
    acl tls port ${tlsPort}
    http_access deny !known
    http_access deny CONNECT !tls
    http_access allow ours
    http_access deny all`;
  const files = {
    'squid.conf': `${settings.replace(/^ +/gm, '')}\n`,
    hosts: `127.0.0.1 ${hosts.join(' ')}\n`,
    passwords: `${user}:${digest}`,
  };
  tree(files, folder);
  const stop = daemon('squid', ['-N', '-f', path.join(folder, 'squid.conf')], folder);
  const textOf = (name) =>
    fs.readFileSync(path.join(folder, name), { encoding: 'utf8', flag: 'r' });
  await until(
    () =>
      fs.existsSync(path.join(folder, 'cache.log')) && /Accepting HTTP/.test(textOf('cache.log')),
  );
  return { url: `http://${login}@127.0.0.1:${port}`, log: () => textOf('access.log'), stop };
}
