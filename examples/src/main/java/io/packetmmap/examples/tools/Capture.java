package io.packetmmap.examples.tools;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.packetmmap.channel.Direction;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.pcap.CaptureEncoder;
import io.packetmmap.pcap.CaptureReader;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.Callable;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** The command line. {@link LiveCapture} is the part to copy from. */
@Command(name = "capture", description = "Captures frames, as tcpdump does.")
final class Capture implements Callable<Integer> {
    @Option(
            names = {"-i", "--interface"},
            paramLabel = "IF",
            description = "the interface, its number from -D, or any; by default the first that is up")
    @Nullable
    String interfaceName;

    @Option(names = "-r", paramLabel = "FILE", description = "read a file, not an interface; - is standard input")
    @Nullable
    String source;

    @Option(
            names = {"-D", "--list-interfaces"},
            description = "list the interfaces")
    boolean list;

    @Option(names = "-c", paramLabel = "N", description = "stop after N frames")
    long count = Long.MAX_VALUE;

    @Option(
            names = {"-s", "--snapshot-length"},
            paramLabel = "SNAP",
            description = "keep SNAP bytes of each frame; 0 keeps all")
    int snapLength;

    @Option(
            names = {"-B", "--buffer-size"},
            paramLabel = "KIB",
            description = "the size of the ring; by default 65536")
    int ringKibibytes = 64 << 10;

    @Option(
            names = {"-Q", "--direction"},
            paramLabel = "in|out|inout",
            description = "frames that are received, sent, or both")
    String direction = "inout";

    @Option(
            names = {"-p", "--no-promiscuous-mode"},
            description = "do not make the interface promiscuous")
    boolean notPromiscuous;

    @Option(names = "--immediate-mode", description = "let frames wait in the ring for 1 ms, not 20")
    boolean immediate;

    @Option(names = "--print", description = "print the frames that -w writes")
    boolean print;

    @Option(names = "-F", paramLabel = "FILE", description = "take the filter from a file, where # starts a comment")
    @Nullable
    Path filterFile;

    @Option(
            names = {"-Z", "--relinquish-privileges"},
            paramLabel = "USER",
            description = "run as USER, who must be the present one")
    @Nullable
    String user;

    @Mixin
    final Destination destination = new Destination();

    @Mixin
    final Printer printer = new Printer();

    @Parameters(paramLabel = "EXPRESSION", description = "a filter, as for tcpdump")
    List<String> expression = new ArrayList<>();

    @Spec
    CommandSpec spec = CommandSpec.create();

    @Override
    public Integer call() throws Exception {
        check();
        if (list) {
            listInterfaces();
            System.out.println(PacketAddress.ANY_INTERFACE + " (all of them)");
            return 0;
        }
        try (destination;
                printer) {
            printer.printCount(source != null ? readFile(source) : new LiveCapture(this).run(chosenInterface()));
        }
        return 0;
    }

    private void check() {
        if (snapLength < 0 || ringKibibytes < 1) {
            throw new IllegalArgumentException(snapLength < 0 ? "-s must be 0 or more" : "-B must be 1 or more");
        }
        destination.check();
        printer.stamps.check();
        if (destination.file.equals("-") && (print || printer.countOnly)) {
            throw new IllegalArgumentException("with -w -, standard output has no room for --print or --count");
        }
        if (user != null && !user.equals(System.getProperty("user.name"))) {
            throw new IllegalArgumentException(
                    "-Z " + user + ": a JVM cannot change its user. Start it as that user, with CAP_NET_RAW");
        }
    }

    static void listInterfaces() throws IOException {
        LinkInterface.all().forEach(each -> System.out.println(each.index() + "." + each));
    }

    @Nullable
    PacketFilter filter() throws IOException {
        if (filterFile == null) {
            return Selection.filterOf(expression);
        }
        if (!expression.isEmpty()) {
            throw new IllegalArgumentException("-F and an expression exclude each other");
        }
        String text = new String(Files.readAllBytes(Input.requireFile(filterFile)), UTF_8);
        return PacketFilter.expression(
                text.replaceAll("#.*", "").replaceAll("\\s+", " ").strip());
    }

    /** Prints a batch that goes on to a file, if that is asked for. */
    FrameBatch alsoPrint(FrameBatch batch) throws IOException {
        if (print) {
            printer.print(batch);
            batch.rewind();
        }
        return batch;
    }

    /** Returns how many frames were picked. */
    private long readFile(String name) throws IOException {
        PacketFilter filter = filter();
        if (direction() != Direction.BOTH) {
            PacketFilter oneWay = direction() == Direction.IN ? PacketFilter.inbound() : PacketFilter.outbound();
            filter = filter == null ? oneWay : filter.and(oneWay);
        }
        Selection selection = new Selection(filter, count);
        try (CaptureReader reader = Input.open(name)) {
            if (!destination.isSet()) {
                Read.transfer(reader, selection, printer::print);
                return selection.taken();
            }
            Function<Instant, Path> names = destination.namesBesides(Input.pathOf(name));
            if (destination.rotates()) {
                try (FileSplit split = new FileSplit(
                        destination.rotating(names).snapLength(keptBytes()).precision(printer.stamps.unit()),
                        destination.totalSeconds())) {
                    Read.transfer(reader, selection, batch -> split.accept(alsoPrint(batch)));
                    if (split.hasFrames()) {
                        return selection.taken();
                    }
                }
            }
            try (FileCopy copy = new FileCopy(reader, destination, names, keptBytes(), printer.stamps.unit())) {
                if (!destination.rotates()) {
                    Read.transfer(reader, selection, batch -> copy.accept(alsoPrint(batch)));
                }
                copy.complete();
            }
        }
        return selection.taken();
    }

    int keptBytes() {
        return snapLength == 0 ? CaptureEncoder.MAX_SNAP_LENGTH : Math.min(snapLength, CaptureEncoder.MAX_SNAP_LENGTH);
    }

    Direction direction() {
        return switch (direction.toLowerCase(Locale.ROOT)) {
            case "in" -> Direction.IN;
            case "out" -> Direction.OUT;
            case "inout" -> Direction.BOTH;
            default ->
                throw new ParameterException(
                        spec.commandLine(), "-Q takes in, out or inout, not \"" + direction + "\"");
        };
    }

    private String chosenInterface() throws IOException {
        if (interfaceName != null) {
            return nameOf(interfaceName);
        }
        return LinkInterface.all().stream()
                .filter(LinkInterface::isUp)
                .min(Comparator.comparing(LinkInterface::isLoopback).thenComparing(LinkInterface::index))
                .orElseThrow(() -> new ParameterException(
                        spec.commandLine(), "no interface is up: name one with -i, or a file with -r"))
                .name();
    }

    private static String nameOf(String nameOrNumber) throws IOException {
        List<LinkInterface> all = nameOrNumber.matches("\\d+") ? LinkInterface.all() : List.of();
        return all.stream().anyMatch(each -> each.name().equals(nameOrNumber))
                ? nameOrNumber
                : all.stream()
                        .filter(each -> nameOrNumber.equals(String.valueOf(each.index())))
                        .map(LinkInterface::name)
                        .findAny()
                        .orElse(nameOrNumber);
    }
}
