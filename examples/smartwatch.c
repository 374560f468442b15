/* Reads samples of six numbers, and prints the class of each two seconds of them.
 * smartwatch.py writes exercise.h, and builds and runs this program. */

#include <stdio.h>

#include "exercise.h"

#define WINDOW 100
#define N_AXES 6

static int classify(float window[WINDOW][N_AXES]) {
    exercise_input x[EXERCISE_N_INPUTS];
    for (int axis = 0; axis < N_AXES; axis++) {
        float mean = 0, variance = 0, change = 0;
        float least = window[0][axis], most = least;
        for (int t = 0; t < WINDOW; t++) mean += window[t][axis] / WINDOW;
        for (int t = 0; t < WINDOW; t++) {
            float value = window[t][axis];
            float step = t ? value - window[t - 1][axis] : 0;
            variance += (value - mean) * (value - mean) / WINDOW;
            change += (step < 0 ? -step : step) / (WINDOW - 1);
            if (value < least) least = value;
            if (value > most) most = value;
        }
        /* The six inputs of each statistic are neighbours, from the axis ax on. */
        x[EXERCISE_INPUT_MEAN_AX + axis] = mean;
        x[EXERCISE_INPUT_VARIANCE_AX + axis] = variance;
        x[EXERCISE_INPUT_LEAST_AX + axis] = least;
        x[EXERCISE_INPUT_MOST_AX + axis] = most;
        x[EXERCISE_INPUT_CHANGE_AX + axis] = change;
    }
    return exercise_classify(x);
}

int main(void) {
    static float window[WINDOW][N_AXES];
    for (;;) {
        for (int k = 0; k < WINDOW * N_AXES; k++) {
            if (scanf("%f", &window[k / N_AXES][k % N_AXES]) != 1) return 0;
        }
        printf("%d\n", classify(window));
    }
}
