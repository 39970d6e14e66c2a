package io.packetmmap.examples.tools;

import io.packetmmap.channel.Direction;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.pcap.CaptureEncoder;
import io.packetmmap.pcap.CaptureReader;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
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
            description = "the interface, its number from -D, or any")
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

    @Mixin
    Destination destination = new Destination();

    @Mixin
    Printer printer = new Printer();

    @Parameters(paramLabel = "EXPRESSION", description = "a filter, as for tcpdump")
    List<String> expression = new ArrayList<>();

    @Spec
    CommandSpec spec = CommandSpec.create();

    @Override
    public Integer call() throws Exception {
        if (snapLength < 0 || ringKibibytes < 1) {
            throw new IllegalArgumentException(snapLength < 0 ? "-s must be 0 or more" : "-B must be 1 or more");
        }
        destination.check();
        if (list) {
            LinkInterface.all().forEach(each -> System.out.println(each.index() + "." + each));
            System.out.println(PacketAddress.ANY_INTERFACE + " (all of them)");
        } else if (source != null) {
            readFile(source);
        } else if (interfaceName != null) {
            new LiveCapture(this).run(nameOf(interfaceName));
        } else {
            throw new ParameterException(
                    spec.commandLine(), "name an interface with -i, or a file with -r; -D lists the interfaces");
        }
        return 0;
    }

    private void readFile(String name) throws IOException {
        PacketFilter filter = Selection.filterOf(expression);
        if (direction() != Direction.BOTH) {
            PacketFilter oneWay = direction() == Direction.IN ? PacketFilter.inbound() : PacketFilter.outbound();
            filter = filter == null ? oneWay : filter.and(oneWay);
        }
        Selection selection = new Selection(filter, count);
        try (CaptureReader reader = Input.open(name)) {
            if (!destination.isSet()) {
                Read.transfer(reader, selection, printer::print);
                return;
            }
            Function<Instant, Path> names = destination.namesBesides(Input.pathOf(name));
            if (destination.rotates()) {
                try (FileSplit split = new FileSplit(
                        destination.rotating(names).snapLength(keptBytes()), destination.totalSeconds())) {
                    Read.transfer(reader, selection, split);
                    if (split.hasFrames()) {
                        return;
                    }
                }
            }
            try (FileCopy copy = new FileCopy(reader, destination, names, keptBytes())) {
                if (!destination.rotates()) {
                    Read.transfer(reader, selection, copy);
                }
                copy.complete();
            }
        }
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
