/* The frozen controller of: @source@
 *
 * With y the measurement, r the target and d the disturbances, each step is
 *
 *   x = x + filter_gain (y - c x)
 *   u = clip(bias + feedforward [r; d] - gain x - memory_gain past)
 *   x = a x + b [the control that acts now; d] + offset
 *
 * The observer is given the control as it was clipped, so nothing winds up.
 */
#include "controller.h"

#include <float.h>

enum {
    N = CONTROLLER_STATES,
    P = CONTROLLER_MEASUREMENTS,
    M = CONTROLLER_CONTROLS,
    D = CONTROLLER_DISTURBANCES,
    PAST = CONTROLLER_MEMORY * CONTROLLER_CONTROLS
};

/* The model over one step, under a zero-order hold. */
static const controller_real a[N][N] = @a@;
static const controller_real b[N][M + D] = @b@;
static const controller_real offset[N] = @offset@;
static const controller_real c[P][N] = @c@;

/* The observer's gain, and its first state from [the first measurement; 1]. */
static const controller_real filter_gain[N][P] = @filter_gain@;
static const controller_real start[N][P + 1] = @start@;

/* The regulator, with any delay predicted through. */
static const controller_real gain[M][N] = @gain@;
static const controller_real memory_gain[M][PAST] = @memory_gain@;
static const controller_real feedforward[M][P + D] = @feedforward@;
static const controller_real bias[M] = @bias@;

/* The limits of each control. */
static const controller_real least[M] = @least@;
static const controller_real most[M] = @most@;

/* What holds before the first step. */
static const controller_real first_target[P] = @target@;
static const controller_real first_control[M] = @first_control@;
?d static const controller_real first_disturbances[D] = @first_disturbances@;
?angle_count 
?angle_count /* The measurements that are angles. Each is taken within half a turn of its target. */
?angle_count static const int angles[@angle_count@] = {@angles@};
?angle_count static const controller_real turn = (controller_real)6.283185307179586;

static controller_real dot(const controller_real *row, const controller_real *values, int count)
{
    controller_real sum = 0;
    for (int i = 0; i < count; i++) sum += row[i] * values[i];
    return sum;
}

/* Predicts the next state, and remembers the control. */
static void advance(controller *self, const controller_real *control)
{
!delay     const controller_real *acting = control;
?delay     const controller_real *acting = self->past + (CONTROLLER_DELAY - 1) * M;
    controller_real next[N];
    for (int i = 0; i < N; i++) {
        next[i] = offset[i] + dot(a[i], self->state, N) + dot(b[i], acting, M);
?d         next[i] += dot(b[i] + M, self->disturbances, D);
    }
    for (int i = 0; i < N; i++) self->state[i] = next[i];
    for (int i = PAST - 1; i >= 0; i--) self->past[i] = i < M ? control[i] : self->past[i - M];
}

void controller_init(controller *self)
{
    for (int i = 0; i < P; i++) self->target[i] = first_target[i];
?d     for (int i = 0; i < D; i++) self->disturbances[i] = first_disturbances[i];
    for (int i = 0; i < N; i++) self->state[i] = 0;
    for (int i = 0; i < PAST; i++) self->past[i] = first_control[i % M];
    self->has_started = 0;
}

void controller_skip(controller *self, controller_real *control)
{
    for (int i = 0; i < M; i++) control[i] = self->past[i];
    advance(self, control);
}

void controller_step(controller *self, const controller_real *measured, controller_real *control)
{
    controller_real y[P];
    for (int i = 0; i < P; i++) {
        y[i] = measured[i];
        if (!(y[i] >= -@wildest@ && y[i] <= @wildest@)) {
            controller_skip(self, control);
            return;
        }
    }
?angle_count     for (int i = 0; i < @angle_count@; i++) {
?angle_count         controller_real turns = (y[angles[i]] - self->target[angles[i]]) / turn;
?angle_count         y[angles[i]] -= turn * (controller_real)((long)(2 * turns + (turns < 0 ? -1 : 1)) / 2);
?angle_count     }
    if (!self->has_started) {
        for (int i = 0; i < N; i++) self->state[i] = dot(start[i], y, P) + start[i][P];
        self->has_started = 1;
    }

    /* y becomes the innovation. */
    for (int i = 0; i < P; i++) y[i] -= dot(c[i], self->state, N);
    for (int i = 0; i < N; i++) self->state[i] += dot(filter_gain[i], y, P);

    for (int i = 0; i < M; i++) {
        controller_real wish = bias[i] + dot(feedforward[i], self->target, P);
?d         wish += dot(feedforward[i] + P, self->disturbances, D);
        wish -= dot(gain[i], self->state, N) + dot(memory_gain[i], self->past, PAST);
        control[i] = wish < least[i] ? least[i] : wish > most[i] ? most[i] : wish;
    }
    advance(self, control);
}
