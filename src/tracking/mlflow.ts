// A client for MLflow's REST API.
import { z } from 'zod';
import { InputError } from '../core/errors.js';
import { readConfig, section } from '../formats/text/settings.js';
import { send } from '../io/proxy.js';

const CONFIG_VERSION = 1;
const [CALL_SECONDS, UPLOAD_BYTES_PER_SECOND] = [20, 100_000];

/** The server takes at most 1,000 metrics or 100 parameters in a call. */
const BATCH = { metrics: 1_000, params: 100, tags: 100 };

const configSchema = section({
  version: z.int().default(CONFIG_VERSION),
  trackingUri: z.string().nullish(),
  experiment: z.string().min(1).default('voxmetric'),
});

export interface Metric {
  key: string;
  value: number;
  /** In milliseconds. */
  timestamp: number;
  step: number;
}

export interface RemoteRun {
  run_id: string;
  experiment_id: string;
  artifact_uri: string;
}

export const asPairs = (record: Record<string, string>): { key: string; value: string }[] =>
  Object.entries(record).map(([key, value]) => ({ key, value }));

class Refusal extends Error {
  constructor(
    message: string,
    readonly code?: string,
  ) {
    super(message);
  }
}

export class Mlflow {
  private constructor(
    /** Without any credentials, so that it can be shown and stored. */
    readonly address: string,
    private readonly experiment: string,
    private readonly authorization?: string,
  ) {}

  /** The server that the environment or configs/mlflow.yaml names, if any. */
  static configured(): Mlflow | undefined {
    const { env } = process;
    const config = readConfig('mlflow', configSchema, CONFIG_VERSION);
    const uri = env.MLFLOW_TRACKING_URI || config.trackingUri;
    if (!uri) return undefined;
    if (!/^https?:\/\//i.test(uri) || !URL.canParse(uri))
      throw new InputError(
        "MLflow's tracking URI must be the http or https address of a server; start one with: mlflow server",
      );
    const url = new URL(uri);
    const user = env.MLFLOW_TRACKING_USERNAME || decodeURIComponent(url.username);
    const password = env.MLFLOW_TRACKING_PASSWORD || decodeURIComponent(url.password);
    const token = env.MLFLOW_TRACKING_TOKEN?.trim();
    // An invalid header would be quoted in fetch's error.
    if (token && /[^\x21-\x7e]/.test(token))
      throw new InputError('MLFLOW_TRACKING_TOKEN holds a space or an odd character');
    const authorization = user
      ? `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`
      : token
        ? `Bearer ${token}`
        : undefined;
    return new Mlflow(
      (url.origin + url.pathname).replace(/\/+$/, ''),
      env.MLFLOW_EXPERIMENT_NAME || config.experiment,
      authorization,
    );
  }

  private async request<T>(
    method: string,
    route: string,
    body?: string | Uint8Array<ArrayBuffer>,
  ): Promise<T> {
    const headers = {
      'Content-Type': typeof body === 'string' ? 'application/json' : 'application/octet-stream',
      ...(this.authorization && { Authorization: this.authorization }),
    };
    const signal = AbortSignal.timeout(
      1000 * Math.ceil(CALL_SECONDS + (body?.length ?? 0) / UPLOAD_BYTES_PER_SECOND),
    );
    const response = await send(`${this.address}/api/2.0/${route}`, {
      method,
      headers,
      body,
      signal,
    });
    const answer = (await response.json().catch(() => undefined)) as
      (T & { error_code?: string; message?: string }) | undefined;
    // Some servers answer an upload with no body.
    if (response.ok && (answer || method === 'PUT')) return answer as T;
    const hint =
      response.status === 401 || response.status === 403
        ? 'set MLFLOW_TRACKING_TOKEN, or MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD'
        : 'not an answer of MLflow';
    throw new Refusal(
      `${response.status} ${response.statusText}: ${answer?.message ?? hint}`,
      answer?.error_code,
    );
  }

  private post<T>(route: string, body: object): Promise<T> {
    return this.request('POST', `mlflow/${route}`, JSON.stringify(body));
  }

  private async experimentId(): Promise<string> {
    const name = this.experiment;
    // Without this, MLflow 3 shows the experiment as one of generative AI.
    const tags = asPairs({ 'mlflow.experimentKind': 'custom_model_development' });
    const find = async (): Promise<string> =>
      (
        await this.request<{ experiment: { experiment_id: string } }>(
          'GET',
          `mlflow/experiments/get-by-name?experiment_name=${encodeURIComponent(name)}`,
        )
      ).experiment.experiment_id;
    return find().catch(async (error: unknown) => {
      if (!(error instanceof Refusal) || error.code !== 'RESOURCE_DOES_NOT_EXIST') throw error;
      // If another run creates it first, it is there all the same.
      const created = await this.post<{ experiment_id: string }>('experiments/create', {
        name,
        tags,
      }).catch((refusal: Refusal) => {
        if (refusal.code !== 'RESOURCE_ALREADY_EXISTS') throw refusal;
      });
      return created?.experiment_id ?? find();
    });
  }

  /** The run that is tagged with `id`. It is made if there is none, so asking twice makes one. */
  async run(id: string, name: string, startTime: number): Promise<RemoteRun> {
    const experiment = await this.experimentId();
    const { runs } = await this.post<{ runs?: { info: RemoteRun }[] }>('runs/search', {
      experiment_ids: [experiment],
      filter: `tags.voxmetric_id = '${id}'`,
      max_results: 1,
    });
    if (runs?.[0]) return runs[0].info;
    const wanted = {
      experiment_id: experiment,
      run_name: name,
      start_time: startTime,
      tags: asPairs({ voxmetric_id: id, 'mlflow.source.name': 'voxmetric' }),
    };
    return (await this.post<{ run: { info: RemoteRun } }>('runs/create', wanted)).run.info;
  }

  async log({ run_id }: RemoteRun, kind: keyof typeof BATCH, items: object[]): Promise<void> {
    for (let i = 0; i < items.length; i += BATCH[kind])
      await this.post('runs/log-batch', { run_id, [kind]: items.slice(i, i + BATCH[kind]) });
  }

  async setStatus(
    { run_id }: RemoteRun,
    status: 'RUNNING' | 'FINISHED' | 'FAILED',
    endTime?: number,
  ): Promise<void> {
    await this.post('runs/update', { run_id, status, end_time: endTime });
  }

  async upload({ artifact_uri }: RemoteRun, name: string, bytes: Uint8Array): Promise<void> {
    const [, root] = /^mlflow-artifacts:(?:\/\/[^/]*)?\/(.*)$/.exec(artifact_uri) ?? [];
    if (root === undefined)
      throw new Error(
        'the server does not take files for this experiment; start it with --serve-artifacts',
      );
    const route = `${root}/${name.split('/').map(encodeURIComponent).join('/')}`;
    await this.request(
      'PUT',
      `mlflow-artifacts/artifacts/${route}`,
      bytes as Uint8Array<ArrayBuffer>,
    );
  }
}
