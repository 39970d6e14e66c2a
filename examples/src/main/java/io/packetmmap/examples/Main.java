package io.packetmmap.examples;

import io.packetmmap.examples.tools.Commands;

/** Runs a command of {@code examples/run}. */
public final class Main {
    private Main() {}

    public static void main(String[] arguments) {
        Commands.run(arguments);
    }
}
