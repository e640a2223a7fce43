/* Tries the controller of @source@ on a computer: a line of measurements in, and a line of controls out,
 * as with `lqrlab control`. Any disturbances follow the measurements. Firmware does not need this file.
 */
#include "controller.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { NUMBERS = CONTROLLER_MEASUREMENTS + CONTROLLER_DISTURBANCES };
?later_count 
?later_count /* The scenario's later targets, and the step from which each holds. */
?later_count static const long later_steps[@later_count@] = {@later_steps@};
?later_count static const controller_real later_targets[@later_count@][CONTROLLER_MEASUREMENTS] = @later_targets@;

/* Whether the line holds just so many finite numbers. */
static int read_numbers(const char *line, controller_real *numbers)
{
    for (int i = 0; i < NUMBERS; i++) {
        char *end;
        line += strspn(line, " \t[(");
        numbers[i] = (controller_real)strtod(line, &end);
        if (end == line || !isfinite(numbers[i])) return 0;
        line = end + strspn(end, " \t");
        if (*line == ',' || *line == ';') line++;
    }
    return line[strspn(line, " \t\r\n])")] == '\0';
}

int main(void)
{
    static char line[1024 + 64 * NUMBERS];
    static controller self;
    controller_real numbers[NUMBERS], control[CONTROLLER_CONTROLS];
    controller_init(&self);
    for (long step = 0; fgets(line, sizeof line, stdin); step++) {
        int is_whole = strchr(line, '\n') || feof(stdin);
        if (!is_whole) {
            for (int rest = getchar(); rest != '\n' && rest != EOF;) rest = getchar();
        }
?later_count         for (int i = 0; i < @later_count@; i++) {
?later_count             if (step == later_steps[i]) memcpy(self.target, later_targets[i], sizeof self.target);
?later_count         }
        if (is_whole && read_numbers(line, numbers)) {
?d             memcpy(self.disturbances, numbers + CONTROLLER_MEASUREMENTS, sizeof self.disturbances);
            controller_step(&self, numbers, control);
        } else {
            fprintf(stderr, "warning: line %ld is not %d numbers; the last control is repeated\n", step + 1, NUMBERS);
            controller_skip(&self, control);
        }
        for (int i = 0; i < CONTROLLER_CONTROLS; i++) printf(i ? " %.17g" : "%.17g", (double)control[i]);
        printf("\n");
        fflush(stdout);
    }
    return 0;
}
