package io.packetmmap.examples.tools;

import io.netty.util.NetUtil;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.Printable;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.Inet4Address;
import java.nio.file.AccessDeniedException;
import java.nio.file.NoSuchFileException;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ExecutionException;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.ParameterException;

/** Picks the command, and turns every failure into one line and an exit code. */
@Command(
        name = "examples/run",
        mixinStandardHelpOptions = true,
        scope = CommandLine.ScopeType.INHERIT,
        version = "netty-transport-packetmmap examples",
        subcommands = {
            Demo.class,
            Capture.class,
            Replay.class,
            Read.class,
            Flows.class,
            StreamsCommand.class,
            HttpLogCommand.class,
            ArpCommand.class,
            LldpCommand.class,
            DhcpCommand.class,
            Bridge.class,
            EchoServer.class,
            Ping.class,
            UdpCommand.class,
            LiveStream.class
        })
public final class Commands {
    private Commands() {}

    /** Runs the command that the arguments name. */
    public static void run(String[] arguments) {
        // Netty warns if no interface has an IP address to pick its machine id by, which is normal on layer 2.
        System.getProperties().putIfAbsent("io.netty.machineId", "02:00:00:00:00:01");
        Output.replaceSystemStreams();
        CommandLine commands = new CommandLine(new Commands())
                .setExpandAtFiles(false)
                .registerConverter(MacAddress.class, MacAddress::parse)
                .registerConverter(Inet4Address.class, Commands::parseIpv4)
                .setParameterExceptionHandler((e, unused) -> fail(describeUsage(e) + " (see --help)", 2))
                .setExecutionExceptionHandler(
                        (e, command, parsed) -> rootOf(e) instanceof Service.Stopped ? 0 : fail(describe(e), 1));
        Service.exitWith(() -> {
            int exitCode = commands.execute(arguments);
            System.out.flush();
            IOException unwritten = Output.STANDARD.failure();
            return exitCode == 0 && unwritten != null ? fail(describe(unwritten), 1) : exitCode;
        });
    }

    /** A flag that we lack comes first, since it may have swallowed others, as -vi does the -i. */
    private static String describeUsage(ParameterException e) {
        for (String word : e.getCommandLine().getUnmatchedArguments()) {
            if (word.matches("--?[^-].*")) {
                String flag = word.startsWith("--") ? word.split("=", 2)[0] : word.substring(0, 2);
                return e.getCommandLine().getCommandName() + " has no flag " + flag;
            }
        }
        boolean badValue = e.getCause() instanceof IllegalArgumentException && e.getValue() != null;
        return describe(badValue ? e.getCause() : e);
    }

    private static @Nullable Throwable rootOf(@Nullable Throwable failure) {
        boolean wraps = failure instanceof ExecutionException
                || failure instanceof CompletionException
                || failure instanceof UncheckedIOException;
        return wraps && failure != null ? rootOf(failure.getCause()) : failure;
    }

    private static Inet4Address parseIpv4(String text) {
        if (NetUtil.createInetAddressFromIpAddressString(text) instanceof Inet4Address address) {
            return address;
        }
        throw new IllegalArgumentException("not an IPv4 address: \"" + text + "\"");
    }

    static String describe(@Nullable Throwable thrown) {
        Throwable failure = rootOf(thrown);
        if (failure instanceof NoSuchFileException || failure instanceof AccessDeniedException) {
            return failure.getMessage()
                    + (failure instanceof NoSuchFileException ? ": no such file" : ": permission denied");
        }
        return failure == null || failure.getMessage() == null ? String.valueOf(failure) : failure.getMessage();
    }

    private static int fail(String message, int exitCode) {
        // The library has escaped its part already, so backslashes stay single.
        System.err.println("error: " + Printable.escape(message).replace("\\\\", "\\"));
        return exitCode;
    }
}
