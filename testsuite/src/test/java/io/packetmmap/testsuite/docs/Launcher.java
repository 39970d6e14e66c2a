package io.packetmmap.testsuite.docs;

import java.util.Arrays;

/** Runs the main method of each argument, which is a class of the manual and its own arguments. */
public final class Launcher {
    private Launcher() {}

    public static void main(String[] programs) throws Exception {
        for (String program : programs) {
            String[] words = program.split(" ", -1);
            Class.forName(words[0]).getMethod("main", String[].class).invoke(null, (Object)
                    Arrays.copyOfRange(words, 1, words.length));
        }
        System.err.println("listening");
    }
}
