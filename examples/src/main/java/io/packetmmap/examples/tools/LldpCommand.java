package io.packetmmap.examples.tools;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.ChannelFuture;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapChannelOption;
import io.packetmmap.examples.LldpAgent;
import io.packetmmap.link.Printable;
import java.io.Closeable;
import java.io.IOException;
import java.net.SocketException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import java.util.concurrent.TimeUnit;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.regex.PatternSyntaxException;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(name = "lldp", description = "Announces this machine by LLDP, and lists its neighbours.")
final class LldpCommand implements Callable<Integer> {
    private static final Pattern GLOB_PART = Pattern.compile("\\[[^]]+]|.");

    /** There may be hundreds of ports, and each has few frames. */
    private static final long RING_BYTES = 1 << 20;

    @Option(
            names = "-i",
            required = true,
            paramLabel = "IF",
            description = "the interface; or a pattern with *, ? or [0-9], for all that match now or later")
    String interfaceName = "";

    @Option(
            names = "--name",
            paramLabel = "NAME",
            description = "the system name to announce; by default the host name")
    @Nullable
    String name;

    @Override
    public Integer call() throws Exception {
        String systemName = name != null
                ? name
                : Files.readString(Path.of("/proc/sys/kernel/hostname")).strip();
        try (Service service = new Service()) {
            if (isPattern(interfaceName)) {
                serveAll(service, systemName);
            } else {
                serveOne(service, systemName);
            }
        }
        return 0;
    }

    private void serveOne(Service service, String systemName) throws Exception {
        LldpAgent agent = new LldpAgent(Service.macOf(interfaceName), interfaceName, systemName, System.out::println);
        PacketMmapChannel channel = Service.watch(agent.bind(service.bootstrap()), PacketMmapChannel.class);
        Service.run(String.valueOf(channel.localAddress()), null);
        channel.writeAndFlush(agent.announcement(0)).await(1, TimeUnit.SECONDS);
        System.err.println(channel.statistics());
    }

    private void serveAll(Service service, String systemName) throws Exception {
        Bootstrap small = service.bootstrap()
                .option(PacketMmapChannelOption.RX_RING_BYTES, RING_BYTES)
                .option(PacketMmapChannelOption.TX_RING_BYTES, RING_BYTES);
        LldpPorts ports = new LldpPorts(small, glob(interfaceName).asMatchPredicate(), systemName);
        Closeable watch = LinkInterface.watch(service.group, ports);
        try {
            // The group has one loop, which reports the interfaces that exist before it runs this task.
            for (ChannelFuture binding : service.group.submit(ports::bindings).get()) {
                if (!binding.await().isSuccess()
                        && service.group.submit(ports::bindings).get().contains(binding)) {
                    binding.sync();
                }
            }
            Service.run(Printable.escape(interfaceName), null);
        } finally {
            watch.close();
            service.group.submit(ports::closeAll).sync();
        }
    }

    /** An interface's own name may have these characters too. */
    private static boolean isPattern(String text) throws IOException {
        try {
            LinkInterface.byName(text);
            return false;
        } catch (SocketException noSuchInterface) {
            return text.matches(".*([*?]|\\[.+]).*");
        }
    }

    private static Pattern glob(String text) {
        String regex = GLOB_PART
                .matcher(text)
                .replaceAll(part -> Matcher.quoteReplacement(
                        switch (part.group()) {
                            case "*" -> ".*";
                            case "?" -> ".";
                            default ->
                                part.group().endsWith("]") && part.group().length() > 1
                                        ? part.group().replace("[!", "[^")
                                        : Pattern.quote(part.group());
                        }));
        try {
            return Pattern.compile(regex);
        } catch (PatternSyntaxException e) {
            throw new IllegalArgumentException("bad pattern " + Printable.escape(text) + ": " + e.getDescription());
        }
    }
}
