// Circle loss (Sun et al., 2020): each pair is pushed as hard as it is far from where it should be.
//   voxmetric train --dataset DATA --plugin circle-loss.mjs --loss circle
import {
  defineLoss,
  detached,
  negativePairs,
  positivePairs,
  tf,
  within,
  z,
} from 'voxmetric/extend';

const circle = defineLoss({
  name: 'circle',
  description: 'circle loss over all pairs of the batch',
  options: { margin: z.number().default(0.25), scale: z.number().positive().default(32) },
  create: ({ margin, scale }) => ({
    feed: ({ labels }) => ({ positive: positivePairs(labels), negative: negativePairs(labels) }),
    compute: ({ embedding }, { positive, negative }) => {
      const cosine = tf.matMul(embedding, embedding, false, true);
      // `excess` is how far a pair is on the wrong side of its margin.
      const pooled = (excess, mask) => {
        const pace = detached(() => tf.relu(tf.add(excess, 2 * margin)));
        return tf.logSumExp(within(tf.mul(tf.mul(pace, excess), scale), mask), 1);
      };
      const pull = pooled(tf.sub(1 - margin, cosine), positive);
      const push = pooled(tf.sub(cosine, margin), negative);
      return tf.mean(tf.softplus(tf.add(pull, push)));
    },
  }),
});

export default { losses: [circle] };
