/* The frozen controller of: @source@
 * Written by lqrlab. It is C99, allocates nothing, and needs no library.
 *
 * Call controller_init once. Then call controller_step every @dt@ @unit@, and hold its control until the next call.
 *
@signals@
 */
#ifndef LQRLAB_CONTROLLER_H
#define LQRLAB_CONTROLLER_H

typedef @real@ controller_real;

#define CONTROLLER_DT @dt@
#define CONTROLLER_MEASUREMENTS @p@
#define CONTROLLER_DISTURBANCES @d@
#define CONTROLLER_CONTROLS @m@
/* The model has @order@ states, then @lagging@ for actuators that lag, and then @loads@ for loads (the integral action). */
#define CONTROLLER_STATES @n@
/* The steps from a control to its effect, and the past controls that are kept. */
#define CONTROLLER_DELAY @delay@
#define CONTROLLER_MEMORY @memory@

typedef struct {
    /* The set point of each measurement. You may change it at any time. */
    controller_real target[CONTROLLER_MEASUREMENTS];
?d     /* The measured disturbances. Set them before each step. */
?d     controller_real disturbances[CONTROLLER_DISTURBANCES];
    /* The state that the observer predicts for the next measurement. */
    controller_real state[CONTROLLER_STATES];
    /* The last controls as they were clipped, the latest first. */
    controller_real past[CONTROLLER_MEMORY * CONTROLLER_CONTROLS];
    int has_started;
} controller;

/* Sets the scenario's target, and forgets all measurements. */
void controller_init(controller *self);

/* Gives the control for a measurement, within the limits. A measurement beyond @wildest@, or NaN, counts as missed. */
void controller_step(controller *self, const controller_real *measured, controller_real *control);

/* Lets a step pass whose measurement was missed, and gives the last control again. */
void controller_skip(controller *self, controller_real *control);

#endif
